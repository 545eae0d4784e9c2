import { stat } from 'node:fs/promises';
import { messageOf } from '../../modules/errors/failure.js';
import type { VaultLogger } from './log.js';

/** A value made from files, and made again when they change. A bad change leaves the old value. */
export interface Watched<T> {
  readonly value: T;
  /** Looks at the files now. With `force`, reads them even if they seem the same. */
  refresh(force?: boolean): Promise<void>;
}

/** Compares the files' stats, as inotify misses network mounts and swapped symlinks. */
export async function watchFiles<T>(
  paths: readonly string[],
  load: (previous: T | undefined) => Promise<T>,
  logger: VaultLogger,
): Promise<Watched<T>> {
  const names = paths.join(' and ');
  let seen = await stampOf(paths);
  let value = await load(undefined);
  let last = Promise.resolve();

  async function check(force: boolean): Promise<void> {
    const stamp = await stampOf(paths);
    if (stamp === seen && !force) return;
    seen = stamp;
    try {
      value = await load(value);
      logger.debug(`Read ${names} again.`);
    } catch (error) {
      logger.warn(`Keeping the earlier content of ${names}. ${messageOf(error)}`);
    }
  }

  return {
    get value() {
      return value;
    },
    refresh: (force = false) => (last = last.then(() => check(force))),
  };
}

async function stampOf(paths: readonly string[]): Promise<string> {
  const stamps = paths.map((path) =>
    stat(path).then(
      ({ ino, size, mtimeMs, ctimeMs }) => `${ino} ${size} ${mtimeMs} ${ctimeMs}`,
      () => 'missing',
    ),
  );
  return (await Promise.all(stamps)).join();
}
