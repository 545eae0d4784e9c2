import type { DataSource, EntityManager } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import type { Migrator } from '../migrations/migrator.js';
import { invalidOption } from '../option-checks.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import { callInTransaction } from '../transactions/call.js';
import type { TransactionalCatch } from '../transactions/catch.js';
import { innermostScope } from '../transactions/context.js';
import { checkTransactionOptions, type TransactionOptions } from '../transactions/options.js';
import { currentManager } from '../transactions/transact.js';
import { openRegistries, type SourceRegistry } from './source-registry.js';

/**
 * One application's data sources, by name. Inject it in any module. A name that is left out is
 * `'default'`, and an unknown one throws `NO_DATA_SOURCE`.
 *
 * @example
 * ```ts
 * await app.get(DataSources).transaction((manager) => manager.insert(Book, { title: 'Emma' }));
 * ```
 */
export class DataSources {
  readonly #registry: SourceRegistry;

  /** @internal */
  constructor(registry: SourceRegistry) {
    this.#registry = registry;
  }

  /** TypeORM's `DataSource`, which follows the current transaction. */
  get(name?: string): DataSource {
    return this.#registry.get(name).dataSource;
  }

  /** Runs, reverts and generates the source's migrations. */
  migrator(name?: string): Migrator {
    return this.#registry.get(name).migrator;
  }

  /** `@Transactional` as a function: commits when `work` returns, and rolls back when it throws. */
  async transaction<T>(
    work: (manager: EntityManager) => T | Promise<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    if (typeof work !== 'function') throw invalidOption('The first argument', 'a function', work);
    checkTransactionOptions(options);
    const source = this.#registry.get(options.source);
    return callInTransaction(source, options, options.catch, () => work(currentManager(source)));
  }

  /** The `catch` of every `@Transactional` in this application that has none of its own. */
  setDefaultCatch(handler: TransactionalCatch | undefined): void {
    this.#registry.defaultCatch = handler;
  }

  /** Closes a source and forgets it. Does nothing when there is none of that name. */
  async destroy(name = DEFAULT_DATA_SOURCE): Promise<void> {
    if (this.#registry.has(name)) await this.#registry.get(name).close();
  }
}

/** The application that has this source: the only one, or the one whose transaction is open. */
export function registryWith(name = DEFAULT_DATA_SOURCE): SourceRegistry {
  const candidates = [...openRegistries].filter((registry) => registry.has(name));
  const [first] = candidates;
  if (!first) {
    throw new TypeOrmError(
      'NO_DATA_SOURCE',
      `No running application has a data source "${name}". Import TypeOrmModule.initialize(…), and await createApplication first.`,
    );
  }
  if (candidates.length === 1) return first;
  const current = innermostScope((source) => source.name === name)?.transaction.source;
  const chosen = candidates.find((registry) => registry.get(name) === current);
  if (chosen) return chosen;
  throw new TypeOrmError(
    'AMBIGUOUS_SOURCE',
    `${candidates.length} running applications have a data source "${name}". Use app.get(DataSources).`,
  );
}

/**
 * TypeORM's `DataSource` of that name, or the default one, with no injection. It follows the
 * current transaction.
 *
 * @throws `TypeOrmError` `NO_DATA_SOURCE` if no running application has the source, and
 * `AMBIGUOUS_SOURCE` if several do.
 */
export function getDataSource(name?: string): DataSource {
  return registryWith(name).get(name).dataSource;
}

/**
 * Runs `work` in a transaction: commits when it returns, and rolls back when it throws. It joins
 * one that is open, unless `propagation` says otherwise. With several applications in a process,
 * use `app.get(DataSources).transaction`.
 *
 * @example
 * ```ts
 * await transaction((manager) => manager.increment(Book, { id: 1 }, 'sold', 1), { retry: 3 });
 * ```
 */
export async function transaction<T>(
  work: (manager: EntityManager) => T | Promise<T>,
  options: TransactionOptions = {},
): Promise<T> {
  return new DataSources(registryWith(options?.source)).transaction(work, options);
}

/**
 * Closes a data source, if there is one of that name. Rejects with `AMBIGUOUS_SOURCE` if several
 * applications have one: use `DataSources.destroy` there.
 */
export async function destroyDataSource(name = DEFAULT_DATA_SOURCE): Promise<void> {
  if (![...openRegistries].some((registry) => registry.has(name))) return;
  await registryWith(name).get(name).close();
}

/** Closes every data source of every application in this process. */
export async function destroyAllDataSource(): Promise<void> {
  const sources = [...openRegistries].flatMap((registry) => registry.all);
  await Promise.all(sources.map((source) => source.close()));
}

let processCatch: TransactionalCatch | undefined;

/**
 * Sets the `catch` handler of every `@Transactional` in the process, where neither it nor its
 * application has one. It may be called before boot.
 */
export function setDefaultCatch(handler: TransactionalCatch | undefined): void {
  processCatch = handler;
}

export function defaultCatch(registry: SourceRegistry): TransactionalCatch | undefined {
  return registry.defaultCatch ?? processCatch;
}
