import { accessSync, constants, lstatSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { hasErrno } from '../errors/failure.js';
import { shellWord } from '../text/format.js';

const maxEntries = 2000;

/** Says so where another user's run has left files in the state folder that this one cannot use. */
export function stateAccessProblem(stateDir: string): string | undefined {
  const user = process.getuid?.();
  if (!user) return undefined;
  const paths = [stateDir];
  for (const path of paths) {
    try {
      const stats = path === stateDir ? statSync(path) : lstatSync(path);
      if (stats.uid !== user && !stats.isSymbolicLink() && !isUsable(path)) {
        const owner = stats.uid === 0 ? 'root, as after a run with sudo' : `user ${stats.uid}`;
        return (
          `The state folder cannot be written: ${path} belongs to ${owner}. Run ` +
          `"sudo chown -R ${user} ${shellWord(stateDir)}", or give each user a state_dir.`
        );
      }
      // A drill restores files with their own owners.
      if (!stats.isDirectory() || path === join(stateDir, 'drills')) continue;
      const names = readdirSync(path).slice(0, Math.min(100, maxEntries - paths.length));
      paths.push(...names.map((name) => join(path, name)));
    } catch {
      // It went away meanwhile, or there is no state folder yet.
    }
  }
  return undefined;
}

function isUsable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return true;
  } catch (error) {
    return !hasErrno(error, 'EACCES');
  }
}

/** Says so where this run, under sudo, is about to cause that problem. */
export function sudoProblem(stateDir: string, sudoUser: string | undefined): string | undefined {
  if (process.getuid?.() !== 0 || !Number(sudoUser)) return undefined;
  if (statSync(stateDir, { throwIfNoEntry: false })?.uid !== Number(sudoUser)) return undefined;
  return (
    'This run under sudo may leave files in your state folder that you cannot write. Afterwards, ' +
    `run "sudo chown -R ${sudoUser} ${shellWord(stateDir)}", and the same for a local repository.`
  );
}
