import type { Readable } from 'node:stream';
import type { QueryRunner } from 'typeorm';
import type { TransactionMode } from '../connections/connection.js';
import { type Interrupt, settlesWithin } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import { controlsTransaction } from '../connections/sql-text.js';
import { codeOf, TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { type Hook, transactionEnded, Unit } from './unit.js';

/** One transactional call's place in a transaction. */
export interface Scope {
  readonly transaction: Transaction;
  readonly unit: Unit;
  readonly caller: Scope | undefined;
  /** Whether it, or a call inside it, has sent anything but a SELECT. */
  wrote: boolean;
}

/** How long a rollback waits for running statements before it cuts them off. */
const STATEMENT_GRACE = 250;
const IN_FAILED_TRANSACTION = '25P02';

/** A begun database transaction. Every statement passes through it, so none can follow its end. */
export class Transaction {
  readonly root: Scope = { transaction: this, unit: new Unit(), caller: undefined, wrote: false };
  /** The rollback hooks of savepoints that were undone, due whatever the outcome. */
  readonly afterEnd: Hook[] = [];
  #runner: QueryRunner | undefined;
  #streams: Readable[] | undefined;
  #inFlight = 0;
  #last: Promise<unknown> | undefined;
  #onIdle: (() => void)[] = [];

  constructor(
    readonly source: Source,
    readonly lease: Lease,
    readonly mode: TransactionMode,
    readonly interrupt: Interrupt,
  ) {}

  get open(): boolean {
    return !this.root.unit.ended;
  }

  get runner(): QueryRunner {
    return (this.#runner ??= this.source.createRunner('master', this.root));
  }

  checkOpen(scope: Scope): void {
    const { reason } = this.interrupt;
    if (reason || scope.unit.ended) throw transactionEnded(reason);
  }

  /** Sends one of the user's statements. */
  async run<T>(scope: Scope, sql: string, send: () => Promise<T>): Promise<T> {
    const { unit } = scope;
    const turn = unit.turn?.load && !unit.ended ? await unit.turn.wait([]) : undefined;
    try {
      this.checkOpen(scope);
      this.lease.connection.check();
      if (controlsTransaction(sql, this.source.kind)) {
        throw new TypeOrmError(
          'TRANSACTION_CONTROL',
          'SQL may not begin or end a transaction inside one. Return to commit, throw to roll back, or use NESTED.',
        );
      }
      if (!scope.wrote && !/^\s*select\b/i.test(sql)) markWritten(scope);
      this.#inFlight++;
    } finally {
      turn?.release();
    }
    try {
      return await (this.#last = this.#inFlight > 1 ? this.#afterLast(send) : send());
    } catch (error) {
      if (codeOf(error) !== IN_FAILED_TRANSACTION) unit.failure = error;
      throw error;
    } finally {
      this.#landed();
    }
  }

  /** Sends savepoint commands for `unit`, once the statements before them are done. */
  async control(unit: Unit, ...commands: string[]): Promise<void> {
    while (this.#inFlight > 0) await this.#idle();
    if (unit.ended) throw transactionEnded(this.interrupt.reason);
    this.#inFlight++;
    try {
      for (const command of commands) await this.lease.connection.execute(command);
    } finally {
      this.#landed();
    }
  }

  /** An unread stream would keep COMMIT waiting behind it for ever. */
  closeAtEnd(stream: Readable): void {
    (this.#streams ??= []).push(stream);
  }

  /** Resolves only when the database has committed. After a rejection, call `rollback`. */
  async commit(): Promise<void> {
    const { unit } = this.root;
    const { connection } = this.lease;
    unit.checkComplete();
    this.#end();
    while (this.#inFlight > 0) await this.interrupt.race(this.#idle());
    this.interrupt.throwIfFired();
    const answer = connection.commit();
    // A COMMIT cannot be taken back, so it gets time to answer even after an interruption.
    this.interrupt.listen(async () => {
      if (!(await settlesWithin(answer, this.source.connectTimeout))) connection.sever();
    });
    if (!(await answer)) throw unit.aborted();
  }

  /** Never rejects, so the error that led here is the one that the caller sees. */
  async rollback(): Promise<void> {
    this.#end();
    const { connection } = this.lease;
    const quiet = this.#inFlight === 0 || (await settlesWithin(this.#idle(), STATEMENT_GRACE));
    if (quiet) await connection.rollback();
    else connection.sever();
  }

  /** pg has deprecated a query on a client that is still running one. */
  #afterLast<T>(send: () => Promise<T>): Promise<T> {
    // A subscriber to queries may send one of its own, which the earlier one is waiting for.
    const { subscribers } = this.source.dataSource;
    if (subscribers.some((one) => one.beforeQuery || one.afterQuery)) return send();
    return this.#last?.then(send, send) ?? send();
  }

  #end(): void {
    this.root.unit.end();
    for (const stream of this.#streams?.splice(0) ?? []) {
      if (!stream.destroyed) stream.on('error', () => {}).destroy(transactionEnded());
    }
  }

  #idle(): Promise<void> {
    return new Promise((resolve) => this.#onIdle.push(resolve));
  }

  #landed(): void {
    if (--this.#inFlight > 0 || this.#onIdle.length === 0) return;
    for (const resolve of this.#onIdle.splice(0)) resolve();
  }
}

function markWritten(scope: Scope | undefined): void {
  for (; scope; scope = scope.caller) scope.wrote = true;
}
