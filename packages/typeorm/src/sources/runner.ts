import type { ReadStream } from 'node:fs';
import type { DataSource, ObjectLiteral, QueryRunner } from 'typeorm';
import type { BetterSqlite3Driver } from 'typeorm/driver/better-sqlite3/BetterSqlite3Driver.js';
import { BetterSqlite3QueryRunner } from 'typeorm/driver/better-sqlite3/BetterSqlite3QueryRunner.js';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';
import type { Session } from './session.js';

/** A subclass of one of TypeORM's runners, whose connection and transaction are its session's. */
function withSession(Base: typeof PostgresQueryRunner) {
  return class SessionRunner extends Base {
    session!: Session;

    override connect(): Promise<unknown> {
      return this.session.connect();
    }

    override query(sql: string, parameters?: unknown[] | ObjectLiteral, structured?: boolean) {
      return this.session.run(sql, () => super.query(sql, parameters, structured));
    }

    override async stream(
      sql: string,
      parameters?: unknown[],
      onEnd?: () => void,
      onError?: () => void,
    ): Promise<ReadStream> {
      try {
        const open = () => super.stream(sql, parameters, onEnd, onError);
        const stream = await this.session.run(sql, open);
        // TypeORM releases on "end" and "error", and a stream that is destroyed emits neither.
        stream.once('close', () => stream.readableEnded || stream.errored || onEnd?.());
        this.session.adopt(stream);
        return stream;
      } catch (error) {
        // Nor does it release when no stream came to be.
        if (onError) Reflect.apply(onError, undefined, [error]);
        throw error;
      }
    }

    override startTransaction(isolation?: IsolationLevel): Promise<void> {
      this.isTransactionActive = true;
      return this.#sync(this.session.start(isolation));
    }

    override commitTransaction(): Promise<void> {
      return this.#sync(this.session.commit());
    }

    override rollbackTransaction(): Promise<void> {
      return this.#sync(this.session.rollback());
    }

    override release(): Promise<void> {
      const done = this.session.release();
      this.isReleased = this.session.released;
      return done;
    }

    override [Symbol.asyncDispose](): Promise<void> {
      return this.#sync(this.session.dispose());
    }

    override async beforeMigration(): Promise<void> {
      this.session.schemaChange = true;
    }

    override async afterMigration(): Promise<void> {
      this.session.schemaChange = false;
    }

    async #sync(change: Promise<void>): Promise<void> {
      try {
        await change;
      } finally {
        this.isTransactionActive = this.session.inTransaction;
        this.isReleased = this.session.released;
      }
    }
  };
}

const PostgresRunner = withSession(PostgresQueryRunner);
// The two runners share every member that is overridden, but no base class that has them all.
const SqliteRunner = withSession(BetterSqlite3QueryRunner as unknown as typeof PostgresQueryRunner);

export function createRunner(
  dataSource: DataSource,
  sessionFor: (runner: QueryRunner) => Session,
): QueryRunner {
  const Runner = dataSource.options.type === 'postgres' ? PostgresRunner : SqliteRunner;
  const runner = new Runner(dataSource.driver as PostgresDriver & BetterSqlite3Driver, 'master');
  const session = sessionFor(runner);
  Object.assign(runner, { session, mode: session.mode });
  runner.isTransactionActive = session.inTransaction;
  runner.manager = dataSource.createEntityManager(runner);
  return runner;
}
