import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

// Kept in the environment, so that a test which changes HOME or XDG_CACHE_HOME still finds it.
const root = (process.env.CELLWORK_TEST_CACHE ||= join(
  process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
  'cellwork-testbed',
));

/**
 * A folder in the user's cache that all checkouts share. `fill` makes its contents the first time;
 * it appears whole or not at all, so processes may race for it.
 *
 * @param {string} name
 * @param {(folder: string) => void} fill
 */
export function cachedFolder(name, fill) {
  const folder = join(root, name);
  if (existsSync(folder)) return folder;
  mkdirSync(root, { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    fill(draft);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}
