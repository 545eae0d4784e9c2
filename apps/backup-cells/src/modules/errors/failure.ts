/** Why something failed. The command line turns each code into an exit code. */
export const failureCodes = [
  'failed',
  'usage',
  'config',
  'no_restic',
  'no_repository',
  'locked',
  'wrong_password',
  'damaged',
  'network',
  'timeout',
  'interrupted',
] as const;

export type FailureCode = (typeof failureCodes)[number];

/** An expected failure: its message is written for the user, and is shown with no stack trace. */
export class Failure extends Error {
  override readonly name: string = 'Failure';
  readonly code: FailureCode;

  constructor(code: FailureCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** Whether a system call failed with one of these codes, such as ENOENT. */
export function hasErrno(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}
