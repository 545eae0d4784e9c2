import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { Repository } from '../config/config.js';
import { waitForLock, type FileLock } from '../state/file-lock.js';

/**
 * Waits until no other run of ours, in any process, uses these repositories. They are taken in one
 * fixed order, so two copies in opposite directions cannot wait for each other.
 */
export async function takeTurn(
  stateDir: string,
  repositories: readonly Repository[],
  signal: AbortSignal,
  onWait: (why: string) => void,
): Promise<FileLock> {
  const names = new Map(repositories.map(({ location, name }) => [location, name]));
  const held: FileLock[] = [];
  const release = () => held.splice(0).forEach((lock) => lock.release());
  try {
    for (const location of [...names.keys()].sort()) {
      const key = createHash('sha256').update(location).digest('hex').slice(0, 16);
      const why = `waiting for another run on repository "${names.get(location)}"`;
      const path = join(stateDir, 'locks', `repository-${key}.lock`);
      held.push(await waitForLock(path, signal, () => onWait(why)));
    }
  } catch (error) {
    release();
    throw error;
  }
  return { release };
}
