import { rmSync, statSync, writeFileSync } from 'node:fs';
import type { DataSource, QueryRunner } from 'typeorm';
import { codeOf } from '../errors.js';
import { openSqliteFile } from '../internals/migrations.js';

const lockedInMemory = new WeakSet<DataSource>();

/**
 * SQLite's only lock ends with its transaction. So a transaction on an empty file beside the
 * database is the lock, which the system frees if the process dies. Gives the way to unlock.
 */
export async function tryLockFile(
  dataSource: DataSource,
  runner: QueryRunner,
): Promise<(() => void) | undefined> {
  const [{ file }] = await runner.query('PRAGMA database_list');
  if (!file) {
    if (lockedInMemory.has(dataSource)) return undefined;
    lockedInMemory.add(dataSource);
    return () => lockedInMemory.delete(dataSource);
  }
  const path = `${file}-migrating`;
  try {
    // Never opened by us once it exists: closing it would drop every lock that this process has on it.
    writeFileSync(path, '', { flag: 'wx', mode: statSync(file).mode });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  const identity = (): number | undefined => statSync(path, { throwIfNoEntry: false })?.ino;
  const before = identity();
  if (before === undefined) return undefined;
  const lock = openSqliteFile(dataSource, path);
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE');
  } catch (error) {
    lock.close();
    if (codeOf(error)?.startsWith('SQLITE_BUSY') || identity() !== before) return undefined;
    throw error;
  }
  const close = (): void => {
    lock.exec('ROLLBACK');
    lock.close();
  };
  // The last holder deleted the file that we have locked.
  if (identity() !== before) return void close();
  return () => {
    rmSync(path, { force: true });
    close();
  };
}
