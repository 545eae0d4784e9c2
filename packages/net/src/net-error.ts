/** The stable codes of `NetError`. */
export const NetErrorCode = {
  DuplicateCellName: 'DUPLICATE_CELL_NAME',
  DuplicateServiceHandlerName: 'DUPLICATE_SERVICE_HANDLER_NAME',
  InvalidDriverClass: 'INVALID_DRIVER_CLASS',
  InvalidService: 'INVALID_SERVICE',
  InvalidName: 'INVALID_NAME',
  InvalidOption: 'INVALID_OPTION',
  RouteMismatch: 'ROUTE_MISMATCH',
  ScanFailed: 'SCAN_FAILED',
  UndeclaredRequestValue: 'UNDECLARED_REQUEST_VALUE',
  NoNetwork: 'NO_NETWORK',
  SeveralNetworks: 'SEVERAL_NETWORKS',
  ConnectFailed: 'CONNECT_FAILED',
  NotExposable: 'NOT_EXPOSABLE',
  NoJetStream: 'NO_JETSTREAM',
  MissingPackage: 'MISSING_PACKAGE',
  ListenFailed: 'LISTEN_FAILED',
} as const;

/** The `code` of a `NetError`. */
export type NetErrorCode = (typeof NetErrorCode)[keyof typeof NetErrorCode];

/** A mistake in how a network is put together. A request that fails gives an `IRS` instead. */
export class NetError extends Error {
  override readonly name = 'NetError';
  readonly code: NetErrorCode;

  constructor(code: NetErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function invalidOption(message: string): NetError {
  return new NetError('INVALID_OPTION', message);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Refuses a value that is given, and is not a whole number of at least `least`. */
export function checkCount(option: string, value: number | undefined, least: number): void {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return;
  throw new NetError(
    'INVALID_OPTION',
    `${option} must be a whole number of at least ${least}, not ${String(value)}.`,
  );
}

/** Refuses a value that is given, and is not a length of time. `Infinity` passes. */
export function checkDuration(option: string, value: number | undefined): void {
  if (value === undefined || (typeof value === 'number' && value >= 0)) return;
  throw new NetError(
    'INVALID_OPTION',
    `${option} must be a number of milliseconds, not ${String(value)}.`,
  );
}

/** Refuses a misspelt option: one that was ignored could leave a guard switched off. */
export function checkKeys<T extends object>(
  owner: string,
  options: T | undefined,
  known: readonly (keyof T & string)[],
): void {
  const unknown = Object.keys(options ?? {}).find((key) => !known.some((each) => each === key));
  if (unknown === undefined) return;
  throw new NetError(
    'INVALID_OPTION',
    `${owner} has no option "${unknown}". It takes ${known.join(', ')}.`,
  );
}
