import type { IsolationLevel } from '../internals/typeorm.js';
import type { Interrupt } from './interrupt.js';

export interface TransactionMode {
  isolation?: IsolationLevel | undefined;
  readOnly?: boolean | undefined;
  /**
   * Tables are altered. SQLite rebuilds one to alter it, and the DROP must not cascade to others;
   * MySQL commits at each such statement.
   */
  schemaChange?: boolean | undefined;
  /** `startTransaction()` began it, so the context does not show which other work it waits for. */
  byRunner?: boolean | undefined;
}

/** A database connection, for as long as one user holds it. */
export interface Connection {
  /** What TypeORM sends statements to. */
  readonly client: unknown;
  readonly inTransaction: boolean;
  /** Set once a statement may have committed the open transaction, which a rollback cannot undo. */
  readonly commitUnknown?: Error | undefined;
  /** Throws when the connection, or the transaction begun on it, is gone. */
  check(): void;
  /** Runs a statement outside any transaction. */
  autocommit<T>(sql: string, send: () => Promise<T>): Promise<T>;
  /** Runs a statement in the open transaction, where that takes more than sending it. */
  statement?<T>(sql: string, send: () => Promise<T>): Promise<T>;
  /** Whether another session waits for a lock of the open transaction; nothing if it cannot tell. */
  blocksOthers?(): Promise<boolean | undefined>;
  begin(mode: TransactionMode, interrupt: Interrupt): Promise<void>;
  execute(sql: string): Promise<unknown>;
  /**
   * True when committed, false when the database rolled back in its place.
   * Rejects with COMMIT_UNKNOWN when it cannot tell; any other rejection means not committed.
   */
  commit(): Promise<boolean>;
  /** Never rejects: a connection that cannot roll back is terminated, to the same effect. */
  rollback(): Promise<void>;
  /** Stops what is running and drops the open transaction, without waiting. */
  terminate(): void;
  release(): void;
}

/** A server, or a file, and how many connections it may have. */
export interface Endpoint {
  size: number;
  connect(): Promise<Connection>;
}

export interface Endpoints {
  primary: Endpoint;
  replicas: Endpoint[];
}
