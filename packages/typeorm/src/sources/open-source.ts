import { createLogger } from '@cellwork/di';
import type { DataSource } from 'typeorm';
import type { Migrator } from '../migrations/migrator.js';
import type { SourceOptions } from './options.js';
import { Source } from './source.js';

export interface OpenSource extends AsyncDisposable {
  /** Inside its `transaction(callback)`, everything on it follows that transaction. */
  readonly dataSource: DataSource;
  readonly migrator: Migrator;
  close(): Promise<void>;
}

/** Opens a data source that belongs to no application, for a script or a test. */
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
