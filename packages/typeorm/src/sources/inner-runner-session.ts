import {
  type IsolationLevel,
  QueryRunnerAlreadyReleasedError,
  TransactionNotStartedError,
} from '../internals/typeorm.js';
import { nest, type Work } from '../transactions/inner-call.js';
import { hooksOf } from '../transactions/savepoint.js';
import type { Scope } from '../transactions/transaction.js';
import type { Hooks } from '../transactions/unit.js';
import type { Session } from './session.js';
import { TransactionSession } from './transaction-session.js';

/**
 * The session of a runner that a caller made inside a transaction. What would be its transaction on
 * plain TypeORM is a savepoint, and subscribers hear of its commit once the real one has happened.
 */
export class InnerRunnerSession extends TransactionSession {
  #released = false;
  #running = 0;
  #started = false;
  #enlistedIn: Hooks | undefined;

  /** Until it starts one of its own, its transaction is the one around it. */
  override get inTransaction(): boolean {
    return super.inTransaction && (!this.#started || this.scope.owner === this);
  }

  override get released(): boolean {
    return super.released || (this.#released && this.#running === 0);
  }

  override get scope(): Scope {
    return this.inSavepoint ? this.#own(super.scope) : super.scope;
  }

  override async run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    this.#checkHeld();
    const { scope } = this;
    const bare = scope.owner !== this && !/^\s*select\b/i.test(sql);
    if (bare && hooksOf(scope) !== this.#enlistedIn) this.enlist();
    this.#running++;
    try {
      return await super.run(sql, send);
    } finally {
      this.#running--;
    }
  }

  override async stream(...args: Parameters<Session['stream']>): Promise<void> {
    this.#checkHeld();
    return super.stream(...args);
  }

  override async transaction<T>(isolation: IsolationLevel | undefined, work: Work<T>): Promise<T> {
    const announcer = { runner: this.runner, committed: () => this.announceCommit() };
    return nest(this.scopeOfSavepoint(), { isolation }, work, announcer);
  }

  override async release(): Promise<void> {
    this.#released = true;
  }

  /** Broadcasts the enclosing transaction's commit or rollback to subscribers, on this runner. */
  enlist(): void {
    if (this.source.dataSource.subscribers.length === 0) return;
    const hooks = (this.#enlistedIn = hooksOf(this.scope));
    hooks.afterCommit.push(() => this.announceEnd('AfterTransactionCommit'));
    hooks.afterRollback.push(() => this.announceEnd('AfterTransactionRollback'));
  }

  protected override announceCommit(): unknown {
    return this.scope.owner === this ? super.announceCommit() : this.enlist();
  }

  protected override scopeOfSavepoint(): Scope {
    this.#checkHeld();
    this.#started = true;
    return this.#own(this.scope);
  }

  protected override notStarted(method: string): Error {
    const ended = this.#started && !this.inSavepoint;
    return ended ? new TransactionNotStartedError() : super.notStarted(method);
  }

  #own(scope: Scope): Scope {
    return scope.owner === this ? scope : { ...scope, caller: scope, owner: this, wrote: false };
  }

  #checkHeld(): void {
    if (this.#released) throw new QueryRunnerAlreadyReleasedError();
  }
}
