import type { Connection, TransactionMode } from '../connections/connection.js';
import type { Interrupt } from '../connections/interrupt.js';
import { controlsTransaction, onlyReads } from '../connections/sql-text.js';
import { codeOf, TypeOrmError } from '../errors.js';
import type { Level, SharedConnection } from './shared-connection.js';

/** A runner's transaction that sends nothing for this long may be waiting for the work behind it. */
const RUNNER_IDLE = 100;

/** The connection that a program gets during a test. Its transactions are savepoints. */
export class SavepointConnection implements Connection {
  readonly #shared: SharedConnection;
  #open: { level: Level; endTurn(): void; readOnly: boolean; wrote: boolean } | undefined;
  #released = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(shared: SharedConnection) {
    this.#shared = shared;
  }

  get client(): unknown {
    return this.#shared.real.client;
  }

  get level(): Level | undefined {
    return this.#open?.level;
  }

  get inTransaction(): boolean {
    return this.#open !== undefined;
  }

  get commitUnknown(): Error | undefined {
    return this.#shared.real.commitUnknown;
  }

  check(): void {
    this.#shared.check();
    if (this.#released) throw new TypeOrmError('CONNECTION_LOST', 'The connection was taken back.');
  }

  async autocommit<T>(sql: string, send: () => Promise<T>): Promise<T> {
    const { kind } = this.#shared.source;
    if (controlsTransaction(sql, kind)) throw endsTest();
    return this.#shared.inTurn(this.#shared.levelOfIndependentWork, async (level) => {
      level.hasIndependentWrites ||= !onlyReads(sql, kind);
      if (kind !== 'postgres') return this.#send(sql, send);
      // A failed statement would otherwise fail the test's whole transaction.
      await this.#execute('SAVEPOINT cellwork_statement');
      try {
        const result = await send();
        if (!onlyReads(sql, kind)) await this.#checkDeferredConstraints();
        return result;
      } catch (error) {
        await this.#execute('ROLLBACK TO SAVEPOINT cellwork_statement');
        throw error;
      } finally {
        await this.#execute('RELEASE SAVEPOINT cellwork_statement');
      }
    });
  }

  async begin(
    { readOnly = false, byRunner }: TransactionMode,
    interrupt: Interrupt,
  ): Promise<void> {
    const shared = this.#shared;
    const { level: outer, end: endTurn } = await shared.takeTurn(
      shared.levelOfIndependentWork,
      interrupt,
    );
    const level = shared.newLevel(outer);
    try {
      this.check();
      await this.#execute(`SAVEPOINT cellwork_test_${level.depth}`);
    } catch (error) {
      endTurn();
      throw error;
    }
    this.#open = { level, endTurn, readOnly, wrote: false };
    outer.inner = level;
    if (this.#released) await this.rollback();
    else if (byRunner) this.#admitOthersWhenIdle(level, outer);
  }

  async statement<T>(sql: string, send: () => Promise<T>): Promise<T> {
    const { kind } = this.#shared.source;
    if (controlsTransaction(sql, kind)) throw endsTest();
    if (this.#open?.readOnly && /^\s*(?:insert|update|delete|replace|merge)\b/i.test(sql)) {
      throw new TypeOrmError('INCOMPATIBLE_TRANSACTION', 'A read-only transaction cannot write.');
    }
    if (this.#open) this.#open.wrote ||= !onlyReads(sql, kind);
    return this.#inTurn(() => this.#send(sql, send));
  }

  /** Only savepoint commands come here, and their names repeat from one transaction to the next. */
  execute(sql: string): Promise<unknown> {
    const depth = this.level?.depth;
    return this.#inTurn(() => this.#execute(`${sql}_${depth}`));
  }

  async commit(): Promise<boolean> {
    const open = this.#open;
    if (!open) return false;
    const { level, wrote } = open;
    try {
      await this.#end(level, async () => {
        if (wrote && this.#shared.source.kind === 'postgres')
          await this.#checkDeferredConstraints();
        await this.#execute(`RELEASE SAVEPOINT cellwork_test_${level.depth}`);
      });
    } catch (error) {
      if (codeOf(error) === '25P02') return false;
      throw error;
    }
    if (level.parent) level.parent.hasIndependentWrites ||= wrote || level.hasIndependentWrites;
    this.#open = undefined;
    open.endTurn();
    return true;
  }

  async rollback(): Promise<void> {
    const open = this.#open;
    if (!open) return;
    this.#open = undefined;
    const { level } = open;
    const { source, real } = this.#shared;
    try {
      await this.#end(level, async () => {
        await this.#execute(`ROLLBACK TO SAVEPOINT cellwork_test_${level.depth}`);
        await this.#execute(`RELEASE SAVEPOINT cellwork_test_${level.depth}`);
      });
    } catch {
      // The test must not go on to see rows that were reported as rolled back.
      if (source.testConnection === this.#shared) real.terminate();
    }
    level.open = false;
    open.endTurn();
    if (!level.hasIndependentWrites) return;
    source.logger.warn(
      `In a test's transaction, a rollback on "${source.name}" also undid what a send, a REQUIRES_NEW call or work beside its query runner had committed. Outside tests, that would be kept.`,
    );
  }

  /** The connection is shared, so a running statement is waited for and not stopped. */
  terminate(): void {
    this.release();
  }

  release(): void {
    this.#released = true;
    void this.rollback();
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const own = this.level;
    const find = (): Level => this.#shared.levelOfCaller(own);
    return this.#shared.inTurn(find, () => {
      this.check();
      return work().finally(() => this.#idleTimer?.refresh());
    });
  }

  /** Closes `level` in the same turn, so that work which waits in it moves out. */
  #end(level: Level, commands: () => Promise<void>): Promise<void> {
    const find = (): Level => level;
    return this.#shared.inTurn(find, async () => {
      await commands();
      level.open = false;
    });
  }

  #admitOthersWhenIdle(level: Level, outer: Level): void {
    const timer = setTimeout(() => {
      if (!level.open || this.#shared.source.testConnection !== this.#shared) return;
      const blocksOthers = level.turns.load === 0 && outer.turns.load > 1;
      if (blocksOthers) this.#shared.admitIndependentWork(level);
      else timer.refresh();
    }, RUNNER_IDLE).unref();
    this.#idleTimer = timer;
  }

  #send<T>(sql: string, send: () => Promise<T>): Promise<T> {
    return this.#shared.real.statement?.(sql, send) ?? send();
  }

  /** As a COMMIT would. The rollback defers them again. */
  async #checkDeferredConstraints(): Promise<void> {
    await this.#execute('SAVEPOINT cellwork_check');
    await this.#execute('SET CONSTRAINTS ALL IMMEDIATE');
    await this.#execute('ROLLBACK TO SAVEPOINT cellwork_check');
  }

  #execute(sql: string): Promise<unknown> {
    return this.#shared.real.execute(sql);
  }
}

function endsTest(): TypeOrmError {
  const message = "SQL may not begin or end a transaction inside a test's. Use transaction().";
  return new TypeOrmError('TRANSACTION_CONTROL', message);
}
