import { Gate } from '../connections/gate.js';
import { describe, TypeOrmError } from '../errors.js';
import type { Scope } from './transaction.js';

export type Hook = () => unknown;
export type RollbackHook = (error: unknown) => unknown;

export function transactionEnded(cause?: unknown): TypeOrmError {
  return new TypeOrmError(
    'TRANSACTION_ENDED',
    'The transaction has ended, and this work outlived it. Await the work, or give it a transaction of its own with REQUIRES_NEW.',
    cause,
  );
}

/** Work that is kept or undone as a whole: a transaction, or a savepoint in one. */
export class Unit {
  readonly parent: Unit | undefined;
  readonly depth: number;
  /** Inner calls that have not returned yet. */
  readonly running = new Set<Scope>();
  readonly beforeCommit: Hook[] = [];
  readonly afterCommit: Hook[] = [];
  readonly afterRollback: RollbackHook[] = [];
  /** The last statement to fail by its own fault. */
  failure: unknown;
  /** Whether `startTransaction` has opened a savepoint by hand. */
  manualSavepoint = false;
  /** Held by an open inner savepoint, whose rollback would also undo work done beside it. */
  turn: Gate | undefined;
  #rollbackOnly: TypeOrmError | undefined;
  #ended = false;

  constructor(parent?: Unit) {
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

  markRollbackOnly(cause: unknown): void {
    this.#rollbackOnly ??= new TypeOrmError(
      'ROLLBACK_ONLY',
      `The transaction was rolled back: an inner call failed and marked it rollback-only, though its error was caught. Use NESTED for a call that may fail. The error was: ${describe(cause)}`,
      cause,
    );
  }

  throwIfRollbackOnly(): void {
    if (this.#rollbackOnly) throw this.#rollbackOnly;
  }

  /** Throws when keeping this unit would keep half of something. */
  checkComplete(): void {
    this.throwIfRollbackOnly();
    if (this.manualSavepoint) {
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

  openTurn(timeout: number): Gate {
    const timedOut = (): Error =>
      new TypeOrmError(
        'ACQUIRE_TIMEOUT',
        `Waited ${timeout} ms for a NESTED call of the same transaction to end. Work beside a NESTED call runs after it, so that call must not wait for such work.`,
      );
    return (this.turn ??= new Gate({ size: 1, timeout, timedOut, deadlocked: timedOut }));
  }
}
