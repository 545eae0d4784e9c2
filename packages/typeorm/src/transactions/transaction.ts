import { setImmediate as nextTurn } from 'node:timers/promises';
import { waitAtMost } from '@cellwork/net/internal';
import type { EntitySubscriberInterface } from 'typeorm';
import type { TransactionMode } from '../connections/connection.js';
import type { Interrupt } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import type { RowStream } from '../connections/row-stream.js';
import type { Slot } from '../connections/semaphore.js';
import { controlsTransaction, onlyReads } from '../connections/sql-text.js';
import { codeOf, TypeOrmError } from '../errors.js';
import { createRunner, type SourceRunner } from '../internals/runner.js';
import type { Source } from '../sources/source.js';
import { TransactionSession } from '../sources/transaction-session.js';
import { currentRequest } from './context.js';
import type { Savepoint } from './savepoint.js';
import { StatementQueue } from './statement-queue.js';
import { type Hook, transactionEnded, Unit } from './unit.js';

/** One transactional call's place in a transaction. */
export interface Scope {
  readonly transaction: Transaction;
  readonly unit: Unit;
  readonly caller: Scope | undefined;
  /** The runner whose `startTransaction()` this work belongs to, if it is not the shared one. */
  readonly owner: object | undefined;
  /** Whether it, or a call inside it, has sent anything but a SELECT. */
  wrote: boolean;
}

/** The runner that began a transaction, when no transactional call did. */
export interface TransactionOwner {
  readonly runner: SourceRunner;
  /** Whether repositories join that transaction, in the runner's callbacks. */
  readonly isAmbient: boolean;
}

interface OpenStream {
  readonly rows: RowStream;
  readonly done: Promise<unknown>;
  /** How many statements the transaction had been given before its own. */
  position(): number;
}

/** How long a rollback waits for running statements before it cuts them off. */
const STATEMENT_GRACE = 250;
const IN_FAILED_TRANSACTION = '25P02';

/** A begun database transaction. Every statement passes through it, so none can follow its end. */
export class Transaction {
  readonly root: Scope = {
    transaction: this,
    unit: new Unit(),
    caller: undefined,
    owner: undefined,
    wrote: false,
  };
  readonly statements = new StatementQueue();
  /** The rollback hooks of savepoints that were undone, due whatever the outcome. */
  readonly afterEnd: Hook[] = [];
  readonly service = currentRequest()?.service;
  /** The service in this process that its work has called last. */
  lastSend: string | undefined;
  /** The owner of each write that still stands, from the first `startTransaction()` on. */
  writers: (object | undefined)[] | undefined;
  /** Those that are still being fed. A commit reads the rest of each first. */
  streams: Set<OpenStream> | undefined;
  committed = false;
  /** Set when it has ended with a statement that may have committed it. */
  commitUnknown: Error | undefined;
  #runner: SourceRunner | undefined;
  #names = 0;

  constructor(
    readonly source: Source,
    readonly lease: Lease,
    readonly mode: TransactionMode,
    readonly interrupt: Interrupt,
    readonly owner?: TransactionOwner,
  ) {
    source.locks.watch(this);
  }

  get open(): boolean {
    return !this.root.unit.ended;
  }

  /** Whether repositories and the source's own manager use it, where it is current. */
  get isAmbient(): boolean {
    return !this.owner || (this.owner.isAmbient && this.open);
  }

  /** The runner of all the work that has not asked for one of its own. */
  get runner(): SourceRunner {
    if (this.#runner) return this.#runner;
    this.#runner = createRunner(this.source, (made) => new TransactionSession(this.root, made));
    // Subscribers know a transaction by the runner that began it.
    if (this.owner) Object.assign(this.#runner, { broadcaster: this.owner.runner.broadcaster });
    return this.#runner;
  }

  uniqueName(): string {
    return `cellwork_runner_${++this.#names}`;
  }

  checkOpen(scope: Scope): void {
    const { reason } = this.interrupt;
    if (reason || scope.unit.ended) throw transactionEnded(reason);
  }

  /**
   * Sends a statement when it is the turn of `scope`. `sql` is absent for savepoint commands, and
   * `admitted` is called at the moment when the statement takes its place in the queue.
   */
  run<T>(
    scope: Scope,
    sql: string | undefined,
    send: () => Promise<T>,
    admitted?: () => void,
  ): Promise<T> {
    const { unit } = scope;
    const observed = this.source.dataSource.subscribers.some(observesQueries);
    const enqueue = (turn?: Slot): Promise<T> => {
      try {
        this.checkOpen(scope);
        if (sql !== undefined) this.#admit(scope, sql);
        admitted?.();
        const failed = (error: unknown): void => this.#failed(scope, sql, error);
        return this.statements.add(() => this.#send(scope, sql, send), observed, failed);
      } catch (error) {
        return Promise.reject(error);
      } finally {
        turn?.release();
      }
    };
    const contested = unit.turn?.load || othersSavepoint(scope);
    const waits = contested && !unit.ended && !(observed && this.statements.reentered);
    return waits ? this.takeTurn(scope).then(enqueue) : enqueue();
  }

  /**
   * Waits for a NESTED call beside `scope` to end. Waits for another runner's savepoint too, but
   * only while that keeps the connection busy: once it is idle, it may be waiting for the caller.
   */
  async takeTurn(scope: Scope): Promise<Slot> {
    const turns = scope.unit.openTurn(this.source.acquireTimeout);
    for (let resting: Savepoint | undefined; ;) {
      const turn = turns.tryEnter() ?? (await turns.wait([]));
      const other = othersSavepoint(scope);
      if (!other || other === resting || scope.unit.ended) return turn;
      turn.release();
      while (this.statements.busy) await this.statements.idle();
      await nextTurn();
      resting = this.statements.busy ? undefined : other;
    }
  }

  /** Sends commands for `unit`, once the statements before them are done. */
  async control(unit: Unit, ...commands: string[]): Promise<void> {
    while (this.statements.busy) await this.statements.idle();
    if (unit.ended) throw transactionEnded(this.interrupt.reason);
    await this.statements.add(async () => {
      for (const command of commands) await this.lease.connection.execute(command);
    });
  }

  /** Fails the streams opened since `position`, as a rollback to there closes their cursors. */
  abortStreams(position: number): void {
    this.streams?.forEach(
      (one) => one.position() >= position && one.rows.abort(transactionEnded()),
    );
  }

  /** Resolves only when the database has committed. After a rejection, call `rollback`. */
  async commit(): Promise<void> {
    const { unit } = this.root;
    const { connection } = this.lease;
    // After a COMMIT that failed, the database would answer a second one with success.
    if (!this.open) throw transactionEnded();
    if (this.streams) {
      for (const { rows, done } of this.streams) {
        rows.buffer();
        await this.interrupt.race(done);
      }
    }
    unit.checkComplete();
    this.#end();
    while (this.statements.busy) await this.interrupt.race(this.statements.idle());
    this.interrupt.throwIfFired();
    const answer = connection.commit();
    // A COMMIT cannot be taken back, so it gets time to answer even after an interruption.
    this.interrupt.listen(async () => {
      if (!(await waitAtMost(this.source.connectTimeout, answer))) connection.terminate();
    });
    try {
      this.committed = await answer;
    } catch (error) {
      if (codeOf(error) === 'COMMIT_UNKNOWN') this.commitUnknown = error as Error;
      throw error;
    }
    if (!this.committed) throw unit.aborted();
  }

  /** Never rejects, so the error that led here is the one that the caller sees. */
  async rollback(): Promise<void> {
    this.#end();
    this.abortStreams(0);
    const { statements } = this;
    const { connection } = this.lease;
    const quiet = !statements.busy || (await waitAtMost(STATEMENT_GRACE, statements.idle()));
    if (!quiet) connection.terminate();
    this.commitUnknown ??= connection.commitUnknown;
    if (quiet) await connection.rollback();
  }

  #admit(scope: Scope, sql: string): void {
    this.lease.connection.check();
    // Migrations do this, and their runner behaves as plain TypeORM's.
    const allowed = this.owner && this.mode.schemaChange;
    if (!allowed && controlsTransaction(sql, this.source.kind)) {
      throw new TypeOrmError(
        'TRANSACTION_CONTROL',
        'SQL may not begin or end a transaction inside one. Return to commit, throw to roll back, or use NESTED.',
      );
    }
    if (!scope.wrote && !/^\s*select\b/i.test(sql)) markWritten(scope);
  }

  #send<T>(scope: Scope, sql: string | undefined, send: () => Promise<T>): Promise<T> {
    if (sql === undefined) return send();
    if (this.writers && !onlyReads(sql, this.source.kind)) this.writers.push(scope.owner);
    const { connection } = this.lease;
    return connection.statement ? connection.statement(sql, send) : send();
  }

  #failed(scope: Scope, sql: string | undefined, error: unknown): void {
    if (codeOf(error) !== IN_FAILED_TRANSACTION) scope.unit.failure = error;
    // On PostgreSQL, even a read that failed has to be undone.
    if (sql !== undefined && this.source.kind === 'postgres') this.writers?.push(scope.owner);
  }

  #end(): void {
    this.root.unit.end();
    this.source.locks.forget(this);
  }
}

function observesQueries(subscriber: EntitySubscriberInterface): unknown {
  return subscriber.beforeQuery ?? subscriber.afterQuery;
}

function othersSavepoint({ unit, owner }: Scope): Savepoint | undefined {
  const newest = unit.savepoints.at(-1);
  return newest?.scope.owner && newest.scope.owner !== owner ? newest : undefined;
}

function markWritten(scope: Scope | undefined): void {
  for (; scope; scope = scope.caller) scope.wrote = true;
}
