/** The stable codes of {@link TypeOrmError}. docs/typeorm/errors.md gives the fix for each. */
export const TypeOrmErrorCode = {
  InvalidOption: 'INVALID_OPTION',
  UnsupportedVersion: 'UNSUPPORTED_VERSION',
  NoDataSource: 'NO_DATA_SOURCE',
  DuplicateSourceName: 'DUPLICATE_SOURCE_NAME',
  AmbiguousSource: 'AMBIGUOUS_SOURCE',
  UnknownEntity: 'UNKNOWN_ENTITY',
  SourceClosed: 'SOURCE_CLOSED',
  ConnectFailed: 'CONNECT_FAILED',
  ConnectionLost: 'CONNECTION_LOST',
  AcquireTimeout: 'ACQUIRE_TIMEOUT',
  PoolDeadlock: 'POOL_DEADLOCK',
  NoTransaction: 'NO_TRANSACTION',
  IncompatibleTransaction: 'INCOMPATIBLE_TRANSACTION',
  TransactionControl: 'TRANSACTION_CONTROL',
  TransactionEnded: 'TRANSACTION_ENDED',
  TransactionAborted: 'TRANSACTION_ABORTED',
  TransactionTimeout: 'TRANSACTION_TIMEOUT',
  TransactionCancelled: 'TRANSACTION_CANCELLED',
  RollbackOnly: 'ROLLBACK_ONLY',
  UnfinishedWork: 'UNFINISHED_WORK',
  StreamOverflow: 'STREAM_OVERFLOW',
  CommitUnknown: 'COMMIT_UNKNOWN',
  InvalidMigration: 'INVALID_MIGRATION',
  MigrationFailed: 'MIGRATION_FAILED',
  PendingMigrations: 'PENDING_MIGRATIONS',
  UnknownMigration: 'UNKNOWN_MIGRATION',
  MissingTable: 'MISSING_TABLE',
  NoOutbox: 'NO_OUTBOX',
  InvalidMessage: 'INVALID_MESSAGE',
} as const;

/** The `code` of a `TypeOrmError`. */
export type TypeOrmErrorCode = (typeof TypeOrmErrorCode)[keyof typeof TypeOrmErrorCode];

/** A failure that this package found. A failed statement is TypeORM's own `QueryFailedError`. */
export class TypeOrmError extends Error {
  override readonly name = 'TypeOrmError';

  constructor(
    readonly code: TypeOrmErrorCode,
    message: string,
    cause?: unknown,
  ) {
    super(message, cause === undefined ? undefined : { cause });
  }
}

/** The `code` of a thrown value: ours, an SQLSTATE, SQLite's or the system's. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** One line about any thrown value. */
export function describe(error: unknown): string {
  // A host name with two addresses fails with an AggregateError whose own message is empty.
  if (error instanceof AggregateError && !error.message) return describe(error.errors[0]);
  if (error instanceof Error) return error.message;
  if (typeof error !== 'object' || error === null) return String(error);
  try {
    return JSON.stringify(error);
  } catch {
    return 'a value that cannot be printed';
  }
}
