import type { Readable } from 'node:stream';
import { TypeOrmError } from '../errors.js';
import { currentScope } from '../transactions/context.js';
import type { Scope } from '../transactions/transaction.js';
import type { Session } from './session.js';

const SAVEPOINT = 'cellwork_manual';

/** The session of a transaction's runner. It can add a savepoint, but never end the transaction. */
export class TransactionSession implements Session {
  readonly mode = 'master';
  readonly inTransaction = true;
  readonly released = false;
  schemaChange = false;
  readonly #root: Scope;

  constructor(root: Scope) {
    this.#root = root;
  }

  get inSavepoint(): boolean {
    return this.#scope.unit.manualSavepoint;
  }

  /** The runner is shared by all the calls of the transaction, so ask which one this is. */
  get #scope(): Scope {
    const { transaction } = this.#root;
    const scope = currentScope(transaction.source);
    return scope?.transaction === transaction ? scope : this.#root;
  }

  async connect(): Promise<unknown> {
    const { transaction } = this.#root;
    if (transaction.lease.released) transaction.checkOpen(this.#root);
    transaction.lease.connection.check();
    return transaction.lease.connection.client;
  }

  run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    return this.#root.transaction.run(this.#scope, sql, send);
  }

  adopt(stream: Readable): void {
    this.#root.transaction.closeAtEnd(stream);
  }

  async start(): Promise<void> {
    const { unit } = this.#scope;
    // Two at once may come from parallel callers, and one's rollback would undo the other's work.
    if (unit.manualSavepoint) {
      throw new TypeOrmError(
        'TRANSACTION_CONTROL',
        'A transaction can have one startTransaction() open inside it at a time. Use NESTED, or manager.transaction(), for more.',
      );
    }
    unit.manualSavepoint = true;
    await this.#execute(`SAVEPOINT ${SAVEPOINT}_${unit.depth}`);
  }

  commit(): Promise<void> {
    return this.#close('commitTransaction', ['RELEASE']);
  }

  rollback(): Promise<void> {
    return this.#close('rollbackTransaction', ['ROLLBACK TO', 'RELEASE']);
  }

  async release(): Promise<void> {
    // The connection belongs to the transaction.
  }

  async dispose(): Promise<void> {
    if (this.inSavepoint) await this.commit();
  }

  async #close(method: string, commands: string[]): Promise<void> {
    const { unit } = this.#scope;
    if (!unit.manualSavepoint) {
      const error = new TypeOrmError(
        'TRANSACTION_CONTROL',
        `${method}() may not end a transaction that it did not start. Return to commit, or throw to roll back.`,
      );
      if (method === 'rollbackTransaction') unit.markRollbackOnly(error);
      throw error;
    }
    for (const command of commands) {
      await this.#execute(`${command} SAVEPOINT ${SAVEPOINT}_${unit.depth}`);
    }
    unit.manualSavepoint = false;
  }

  #execute(sql: string): Promise<unknown> {
    return this.run(sql, () => this.#root.transaction.lease.connection.execute(sql));
  }
}
