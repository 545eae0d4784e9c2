import { createLogger } from '@cellwork/di';
import type { DataSource } from 'typeorm';
import type { Migrator } from '../migrations/migrator.js';
import type { SourceOptions } from './options.js';
import { Source } from './source.js';

/** A data source that `openSource` has connected. `await using` closes it too. */
export interface OpenSource extends AsyncDisposable {
  /** Inside its `transaction(callback)`, everything on it follows that transaction. */
  readonly dataSource: DataSource;
  /** Runs, reverts and generates its migrations. */
  readonly migrator: Migrator;
  /** Waits up to 5 s for running work, and disconnects. */
  close(): Promise<void>;
}

/**
 * Opens a data source that belongs to no application, for a script or a test. Rejects with
 * `CONNECT_FAILED` if it cannot connect.
 *
 * @example
 * ```ts
 * const source = await openSource({ type: 'sqlite', database: 'shop.db', entities: [Book] });
 * console.log(await source.dataSource.manager.count(Book));
 * await source.close();
 * ```
 */
export async function openSource(options: SourceOptions): Promise<OpenSource> {
  const source = new Source(options, createLogger());
  const close = (): Promise<void> => source.close();
  try {
    await source.start();
  } catch (error) {
    await close();
    throw error;
  }
  const { dataSource, migrator } = source;
  return { dataSource, migrator, close, [Symbol.asyncDispose]: close };
}
