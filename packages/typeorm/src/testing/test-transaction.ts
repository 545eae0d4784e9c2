import type { Application } from '@cellwork/di';
import type { DataSource } from 'typeorm';
import { SourceDataSource } from '../internals/data-source.js';
import { SourceRegistry } from '../module/source-registry.js';
import { invalidOption } from '../option-checks.js';
import type { Source } from '../sources/source.js';
import { SharedConnection } from './shared-connection.js';

/** An open test transaction. `await using` rolls it back too. */
export interface TestTransaction extends AsyncDisposable {
  /** Undoes all that was written since the start. A second call does nothing. */
  rollback(): Promise<void>;
}

/**
 * Puts all work on an application's sources, or on one source, into a transaction that is never
 * committed. The program's own transactions become savepoints, whose hooks run as after a commit.
 * Rejects with `INCOMPATIBLE_TRANSACTION` if one is already open.
 *
 * @example
 * ```ts
 * import { afterEach, beforeEach } from 'vitest';
 *
 * let open: TestTransaction;
 * beforeEach(async () => void (open = await startTestTransaction(app)));
 * afterEach(() => open.rollback());
 * ```
 */
export async function startTestTransaction(
  target: Application | DataSource,
): Promise<TestTransaction> {
  const shared: SharedConnection[] = [];
  const rollback = async (): Promise<void> => {
    const ending = shared.splice(0);
    // On every source first, as work on one may go on to write to another.
    await Promise.all(ending.map((one) => one.settle()));
    await Promise.all(ending.map((one) => one.rollback()));
  };
  try {
    for (const source of sourcesOf(target)) shared.push(await SharedConnection.open(source));
  } catch (error) {
    await rollback();
    throw error;
  }
  return { rollback, [Symbol.asyncDispose]: rollback };
}

/**
 * Runs `test` in a {@link startTestTransaction | test transaction}, and then rolls it back.
 *
 * @example
 * ```ts
 * await withRollback(app, () => dataSource.manager.insert(Book, { title: 'Emma' }));
 * ```
 */
export async function withRollback<T>(
  target: Application | DataSource,
  test: () => T | Promise<T>,
): Promise<T> {
  const transaction = await startTestTransaction(target);
  try {
    return await test();
  } finally {
    await transaction.rollback();
  }
}

function sourcesOf(target: Application | DataSource): Source[] {
  if (target instanceof SourceDataSource) return [target.source];
  if (typeof (target as Application)?.get === 'function') {
    return (target as Application).get(SourceRegistry).all;
  }
  const wanted = 'an application, or a DataSource from TypeOrmModule or openSource';
  throw invalidOption('The first argument', wanted, target?.constructor?.name ?? target);
}
