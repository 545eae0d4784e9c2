import type { Readable } from 'node:stream';
import type { ReplicationMode } from 'typeorm';
import type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';

/** Decides which connection, and which transaction, a query runner's statements go to. */
export interface Session {
  readonly mode: ReplicationMode;
  readonly inTransaction: boolean;
  readonly released: boolean;
  /** Whether the next transaction alters tables. */
  schemaChange: boolean;
  connect(): Promise<unknown>;
  run<T>(sql: string, send: () => Promise<T>): Promise<T>;
  adopt(stream: Readable): void;
  start(isolation: IsolationLevel | undefined): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  release(): Promise<void>;
  /** Commits what was started by hand, as TypeORM does at the end of `await using`. */
  dispose(): Promise<void>;
}
