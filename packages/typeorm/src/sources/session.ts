import type { Readable } from 'node:stream';
import type { ReplicationMode } from 'typeorm';
import type { RowStream } from '../connections/row-stream.js';
import type { IsolationLevel } from '../internals/typeorm.js';
import type { Work } from '../transactions/inner-call.js';
import type { Scope } from '../transactions/transaction.js';
import type { Source } from './source.js';

/** Decides which connection, and which transaction, a query runner's statements go to. */
export interface Session {
  readonly source: Source;
  readonly mode: ReplicationMode;
  readonly inTransaction: boolean;
  readonly released: boolean;
  /** Where in a transaction the caller's statements would go now. */
  readonly scope: Scope | undefined;
  /** The session that serves the caller in this one's place. */
  readonly successor?: Session | undefined;
  /** Whether the next transaction alters tables. */
  schemaChange: boolean;
  connect(): Promise<unknown>;
  run<T>(sql: string, send: () => Promise<T>): Promise<T>;
  /** Resolves once `rows` is being fed. `open` starts the driver's own stream. */
  stream(
    rows: RowStream,
    sql: string,
    parameters: unknown[] | undefined,
    open: () => Promise<Readable>,
  ): Promise<void>;
  /** Runs a subscriber or a callback in the context of this session's transaction. */
  enter<T>(work: () => T): T;
  /** The runner's `manager.transaction()`. */
  transaction<T>(isolation: IsolationLevel | undefined, work: Work<T>): Promise<T>;
  start(isolation: IsolationLevel | undefined): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  release(): Promise<void>;
  /** Commits what was started by hand, as TypeORM does at the end of `await using`. */
  dispose(): Promise<void>;
}
