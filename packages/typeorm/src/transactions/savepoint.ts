import { codeOf } from '../errors.js';
import type { Scope } from './transaction.js';
import { Hooks } from './unit.js';

/** Where the hooks of work in `scope` go: its owner's newest savepoint, or else its unit. */
export function hooksOf({ unit, owner }: Scope): Hooks {
  return unit.savepoints.findLast((one) => !one.committed && one.scope.owner === owner) ?? unit;
}

/**
 * What `startTransaction()` makes inside a transaction. It has no callback, so we cannot tell its
 * own work from concurrent work, or queue the latter as NESTED does. Instead it records who wrote,
 * and refuses a rollback that would undo another's work.
 */
export class Savepoint extends Hooks {
  readonly scope: Scope;
  /** Committed, but not yet released, as that would also release the later ones. */
  committed = false;
  readonly #name: string;
  /** Its place in the transaction's list of writers. */
  #since = 0;
  /** Its place among the transaction's statements. */
  #position = 0;

  constructor(scope: Scope) {
    super();
    this.scope = scope;
    this.#name = scope.transaction.uniqueName();
  }

  async open(): Promise<void> {
    const { transaction, unit } = this.scope;
    const create = async (): Promise<void> => {
      this.#since = (transaction.writers ??= []).length;
      await this.#execute('SAVEPOINT');
    };
    const admitted = (): void => {
      this.#position = transaction.statements.count;
      unit.savepoints.push(this);
    };
    try {
      await transaction.run(this.scope, undefined, create, admitted);
    } catch (error) {
      this.#forget();
      throw error;
    }
  }

  /** After a rejection it is still open, and can be undone. */
  async commit(): Promise<void> {
    const { transaction, unit } = this.scope;
    await transaction.run(this.scope, undefined, async () => {
      const all = unit.savepoints;
      const from = all.findLastIndex((one) => one !== this && !one.committed) + 1;
      const oldest = all[from];
      try {
        if (oldest) await oldest.#execute('RELEASE SAVEPOINT');
      } catch (error) {
        throw codeOf(error) === '25P02' ? unit.aborted() : error;
      }
      all.length = from;
      this.committed = true;
    });
    this.mergeInto(hooksOf(this.scope));
  }

  /** Never rejects: what cannot be undone here is undone with the work around it. */
  async rollback(): Promise<void> {
    const { transaction, unit } = this.scope;
    transaction.afterEnd.push(...this.rollbackHooks(undefined));
    await transaction
      .run(this.scope, undefined, () => this.#rollBackTo())
      .catch((error: unknown) => unit.markRollbackOnly(error));
    this.#forget();
  }

  async #rollBackTo(): Promise<void> {
    const { transaction, unit, owner } = this.scope;
    const writers = transaction.writers?.slice(this.#since) ?? [];
    if (writers.some((writer) => writer !== owner)) {
      if (!writers.includes(owner)) return;
      unit.markRollbackOnly(
        undefined,
        "a query runner's rollbackTransaction() also undid what other code had written since its startTransaction(), as both share one connection. Use runner.manager.transaction() or NESTED, which keep other work apart, or REQUIRES_NEW.",
      );
    }
    transaction.abortStreams(this.#position);
    await this.#execute('ROLLBACK TO SAVEPOINT');
    await this.#execute('RELEASE SAVEPOINT');
    transaction.writers?.splice(this.#since);
    for (const later of unit.savepoints.slice(unit.savepoints.indexOf(this) + 1)) {
      later.#since = this.#since;
      await later.#execute('SAVEPOINT');
    }
  }

  #forget(): void {
    const all = this.scope.unit.savepoints;
    if (all.includes(this)) all.splice(all.indexOf(this), 1);
    while (all.at(-1)?.committed) all.pop();
  }

  #execute(command: string): Promise<unknown> {
    return this.scope.transaction.lease.connection.execute(`${command} ${this.#name}`);
  }
}
