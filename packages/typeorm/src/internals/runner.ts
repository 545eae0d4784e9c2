import { errorMonitor, type EventEmitter } from 'node:events';
import type { ReadStream } from 'node:fs';
import type { ObjectLiteral, QueryRunner } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { hideValues } from '../connections/query-values.js';
import { RowStream } from '../connections/row-stream.js';
import type { Session } from '../sources/session.js';
import type { Source } from '../sources/source.js';
import { SourceBroadcaster } from './broadcaster.js';
import {
  BetterSqlite3QueryRunner,
  type IsolationLevel,
  MysqlQueryRunner,
  PostgresQueryRunner,
} from './typeorm.js';

/** One of TypeORM's runners, whose connection and transaction are its session's. */
export interface SourceRunner extends QueryRunner {
  readonly session: Session;
}

function rethrow(error: unknown): never {
  throw hideValues(error);
}

function withSession(Base: typeof PostgresQueryRunner) {
  return class SessionRunner extends Base {
    #session: Session;

    static {
      // TypeORM's constructor assigns to both.
      const from = (read: (session: Session) => boolean): PropertyDescriptor => ({
        get(this: SessionRunner) {
          return read(this.session);
        },
        set() {},
      });
      Object.defineProperties(this.prototype, {
        isTransactionActive: from((session) => session.inTransaction),
        isReleased: from((session) => session.released),
      });
    }

    constructor({ dataSource }: Source, sessionFor: (runner: SourceRunner) => Session) {
      super(dataSource.driver as PostgresDriver, 'master');
      this.#session = sessionFor(this);
      this.mode = this.#session.mode;
      this.broadcaster = new SourceBroadcaster(this);
      this.manager = dataSource.createEntityManager(this);
    }

    get session(): Session {
      return this.#session.successor ?? this.#session;
    }

    override connect(): Promise<unknown> {
      return this.session.connect();
    }

    override query(sql: string, parameters?: unknown[] | ObjectLiteral, structured?: boolean) {
      return this.session.run(sql, () => super.query(sql, parameters, structured).catch(rethrow));
    }

    override async stream(
      sql: string,
      parameters?: unknown[],
      onEnd?: () => void,
      onError?: () => void,
    ): Promise<ReadStream> {
      const rows = new RowStream().on(errorMonitor, hideValues);
      const open = async () => {
        const client = (await this.connect()) as EventEmitter;
        const source = await super.stream(sql, parameters);
        // Neither driver's stream ends when its connection dies.
        const fail = (error: Error) => source.emit('error', error);
        client.once('error', fail);
        return source.once('close', () => client.off('error', fail));
      };
      if (onError) rows.on('error', onError);
      // TypeORM releases its runner from these two, and a stream that is destroyed calls neither.
      rows.once('close', () => rows.errored || onEnd?.());
      try {
        await this.session.stream(rows, sql, parameters, open);
        return rows as unknown as ReadStream;
      } catch (error) {
        rows.abort(error as Error);
        throw error;
      }
    }

    override startTransaction(isolation?: IsolationLevel): Promise<void> {
      return this.session.start(isolation);
    }

    override commitTransaction(): Promise<void> {
      return this.session.commit();
    }

    override rollbackTransaction(): Promise<void> {
      return this.session.rollback();
    }

    override release(): Promise<void> {
      return this.session.release();
    }

    override [Symbol.asyncDispose](): Promise<void> {
      return this.session.dispose();
    }

    override async beforeMigration(): Promise<void> {
      this.session.schemaChange = true;
    }

    override async afterMigration(): Promise<void> {
      this.session.schemaChange = false;
    }

    /** TypeORM drops MySQL's tables in a transaction, and does not announce it as a migration. */
    override async clearDatabase(...args: []): Promise<void> {
      const { session } = this;
      const before = session.schemaChange;
      session.schemaChange ||= session.source.kind === 'mysql';
      try {
        await super.clearDatabase(...args);
      } finally {
        session.schemaChange = before;
      }
    }
  };
}

// They share every member that is overridden, but no base class that has them all.
const RUNNERS = {
  postgres: withSession(PostgresQueryRunner),
  mysql: withSession(MysqlQueryRunner as unknown as typeof PostgresQueryRunner),
  sqlite: withSession(BetterSqlite3QueryRunner as unknown as typeof PostgresQueryRunner),
};

const CLASSES = Object.values(RUNNERS);

export function createRunner(
  source: Source,
  sessionFor: (runner: SourceRunner) => Session,
): SourceRunner {
  return new RUNNERS[source.kind](source, sessionFor);
}

export function isSourceRunner(value: unknown): value is SourceRunner {
  return CLASSES.some((Runner) => value instanceof Runner);
}

export function isRunnerMethod(key: string): boolean {
  return typeof Reflect.get(PostgresQueryRunner.prototype, key) === 'function';
}
