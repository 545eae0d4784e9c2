import { Semaphore } from '../connections/semaphore.js';
import { describe, TypeOrmError } from '../errors.js';
import type { Savepoint } from './savepoint.js';
import type { Scope } from './transaction.js';

export type Hook = () => unknown;

/** The hooks of a transaction or a savepoint. */
export class Hooks {
  readonly beforeCommit: Hook[] = [];
  readonly afterCommit: Hook[] = [];
  readonly afterRollback: ((error: unknown) => unknown)[] = [];

  /** When a savepoint is released, its hooks move to the enclosing transaction. */
  mergeInto(outer: Hooks): void {
    outer.beforeCommit.push(...this.beforeCommit);
    outer.afterCommit.push(...this.afterCommit);
    outer.afterRollback.push(...this.afterRollback);
  }

  rollbackHooks(error: unknown): Hook[] {
    return this.afterRollback.map((hook) => () => hook(error));
  }
}

export function transactionEnded(cause?: unknown): TypeOrmError {
  return new TypeOrmError(
    'TRANSACTION_ENDED',
    'The transaction has ended, and this work outlived it. Await the work, or give it a transaction of its own with REQUIRES_NEW.',
    cause,
  );
}

/** A unit of work, committed or rolled back as a whole: a transaction, or a savepoint in one. */
export class Unit extends Hooks {
  readonly parent: Unit | undefined;
  readonly depth: number;
  /** Inner calls that have not returned yet. */
  readonly running = new Set<Scope>();
  /** The last statement to fail by its own fault. */
  failure: unknown;
  /** Those that `startTransaction` has made and that the database still has, oldest first. */
  readonly savepoints: Savepoint[] = [];
  /** Held by an open inner savepoint, whose rollback would also undo work done beside it. */
  turn: Semaphore | undefined;
  #rollbackOnly: TypeOrmError | undefined;
  #ended = false;

  constructor(parent?: Unit) {
    super();
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get ended(): boolean {
    return this.#ended || (this.parent?.ended ?? false);
  }

  end(): void {
    this.#ended = true;
    if (this.turn?.load) this.turn.refuseWaiters(transactionEnded());
  }

  markRollbackOnly(cause: unknown, reason?: string): void {
    reason ??= `an inner call failed and marked it rollback-only, though its error was caught. Use NESTED for a call that may fail. The error was: ${describe(cause)}`;
    const message = `The transaction was rolled back: ${reason}`;
    this.#rollbackOnly ??= new TypeOrmError('ROLLBACK_ONLY', message, cause);
  }

  throwIfRollbackOnly(): void {
    if (this.#rollbackOnly) throw this.#rollbackOnly;
  }

  /** Throws if a commit now would save partial work. */
  checkComplete(): void {
    this.throwIfRollbackOnly();
    if (this.savepoints.length > 0) {
      throw new TypeOrmError(
        'UNFINISHED_WORK',
        'The transaction was rolled back: a startTransaction() inside it was neither committed nor rolled back.',
      );
    }
    for (const scope of this.running) {
      if (!scope.wrote) continue;
      throw new TypeOrmError(
        'UNFINISHED_WORK',
        'The transaction was rolled back: an inner transactional call had begun to write and was not awaited.',
      );
    }
  }

  /** The error for a unit that the database gave up on while its code carried on. */
  aborted(): TypeOrmError {
    const detail = this.failure === undefined ? '' : ` The error was: ${describe(this.failure)}`;
    return new TypeOrmError(
      'TRANSACTION_ABORTED',
      `The database rolled the transaction back: a statement in it failed, though its error was caught. Use NESTED for a statement that may fail.${detail}`,
      this.failure,
    );
  }

  openTurn(timeout: number): Semaphore {
    const timedOut = (): Error =>
      new TypeOrmError(
        'ACQUIRE_TIMEOUT',
        `Waited ${timeout} ms for a NESTED call of the same transaction to end. Work beside a NESTED call runs after it, so that call must not wait for such work.`,
      );
    return (this.turn ??= new Semaphore({ size: 1, timeout, timedOut, deadlocked: timedOut }));
  }
}
