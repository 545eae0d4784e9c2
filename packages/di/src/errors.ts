/** The stable codes of {@link DiError}. docs/di/errors.md gives the fix for each. */
export const DiErrorCode = {
  NoProviderForToken: 'NO_PROVIDER_FOR_TOKEN',
  DuplicateToken: 'DUPLICATE_TOKEN',
  InvalidModuleClass: 'INVALID_MODULE_CLASS',
  InvalidProvider: 'INVALID_PROVIDER',
  InvalidExport: 'INVALID_EXPORT',
  InvalidDecorator: 'INVALID_DECORATOR',
  UndefinedToken: 'UNDEFINED_TOKEN',
  MissingMetadata: 'MISSING_METADATA',
  CircularDependency: 'CIRCULAR_DEPENDENCY',
  LifetimeMismatch: 'LIFETIME_MISMATCH',
  ConsumerInjected: 'CONSUMER_INJECTED',
  ConsumerExported: 'CONSUMER_EXPORTED',
  UnusedOverride: 'UNUSED_OVERRIDE',
  InvalidOption: 'INVALID_OPTION',
  InvalidGraph: 'INVALID_GRAPH',
  BootFailed: 'BOOT_FAILED',
  ScopeRequired: 'SCOPE_REQUIRED',
  MissingScopeValue: 'MISSING_SCOPE_VALUE',
  AsyncProvider: 'ASYNC_PROVIDER',
  Closed: 'CLOSED',
  DisposeFailed: 'DISPOSE_FAILED',
} as const;

/** The `code` of a `DiError`. */
export type DiErrorCode = (typeof DiErrorCode)[keyof typeof DiErrorCode];

interface Details {
  fix?: string;
  path?: readonly string[];
  cause?: unknown;
}

/**
 * Every error that the container raises. Its `code` is stable, and its message includes the `path`
 * of dependencies and the `fix`. A boot with several mistakes throws one, which lists them in
 * `errors`.
 */
export class DiError extends Error {
  override readonly name = 'DiError';
  /** The chain of dependencies that leads to the fault, outermost first. */
  readonly path: readonly string[];
  /** What to change. */
  readonly fix: string;

  constructor(
    readonly code: DiErrorCode,
    summary: string,
    details: Details = {},
  ) {
    const { path = [], fix = '' } = details;
    const lines = [summary];
    if (path.length > 1) lines.push(`  Path: ${formatPath(path)}`);
    if (fix) lines.push(`  Fix: ${fix}`);
    super(lines.join('\n'), 'cause' in details ? { cause: details.cause } : undefined);
    this.path = path;
    this.fix = fix;
    hide(this, { path, fix, errors: [this] });
  }

  /** Each problem of a report. An error that stands alone lists itself. */
  declare readonly errors: readonly DiError[];
}

/** Keeps Node from printing again what the message already says. */
function hide(error: DiError, fields: Partial<DiError>): void {
  for (const [key, value] of Object.entries(fields)) {
    Object.defineProperty(error, key, { value, enumerable: false, configurable: true });
  }
}

const PATH_ENDS = 10;

/** How many problems the message of a report spells out. */
export const LISTED_PROBLEMS = 100;

export function formatPath(path: readonly string[]): string {
  const hidden = path.length - 2 * PATH_ENDS;
  if (hidden <= 1) return path.join(' -> ');
  return [...path.slice(0, PATH_ENDS), `(${hidden} more)`, ...path.slice(-PATH_ENDS)].join(' -> ');
}

/** Throws all the problems, if there are any, as one error. */
export function report(problems: readonly DiError[], subject: string): void {
  const [first] = problems;
  if (!first) return;
  if (problems.length === 1) throw first;
  const alike = problems.every((problem) => problem.code === first.code);
  const items = problems
    .slice(0, LISTED_PROBLEMS)
    .map(
      ({ code, message }, index) => `${index + 1}. [${code}] ${message.replaceAll('\n', '\n ')}`,
    );
  const rest = problems.length - items.length;
  if (rest > 0) items.push(`The other ${rest} are in the \`errors\` of this error.`);
  const summary = [`${subject} has ${problems.length} problems:`, ...items].join('\n\n');
  const error = new DiError(alike ? first.code : 'INVALID_GRAPH', summary);
  hide(error, { errors: problems, path: first.path, fix: first.fix });
  throw error;
}

export function messageOf(thrown: unknown): string {
  // Connecting to a host with two addresses fails with one of these, whose own message is empty.
  if (thrown instanceof AggregateError && !thrown.message)
    return thrown.errors.map(messageOf).join('; ');
  if (thrown instanceof Error) return thrown.message;
  return typeof thrown === 'object' && thrown !== null ? 'an object was thrown' : String(thrown);
}

export function bootFailed(what: string, cause: unknown, path?: readonly string[]): DiError {
  return new DiError('BOOT_FAILED', `${what} failed: ${messageOf(cause)}`, {
    path,
    cause,
    fix: 'See `error.cause` for what was thrown, and where.',
  });
}

export function closed(what: 'application' | 'request scope'): DiError {
  return new DiError('CLOSED', `The ${what} is closed.`, {
    fix: 'Finish the work before calling close().',
  });
}

export function undefinedToken(where: string, path?: readonly string[]): DiError {
  return new DiError('UNDEFINED_TOKEN', `${where} is undefined.`, {
    path,
    fix: 'The usual cause is two files that import each other. Write forwardRef(() => TheName) there, and boot only when both files have loaded.',
  });
}

export function asyncProvider(name: string): DiError {
  return new DiError('ASYNC_PROVIDER', `${name} cannot be resolved synchronously.`, {
    path: [name],
    fix: 'Use `await resolve(token)`: a factory, proxy or hook on the way is async or still running.',
  });
}
