import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** The checkout's top folder. */
export const ROOT = dirname(import.meta.dirname);

/** @param {string} path */
export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/**
 * The script behind a tool in node_modules, so that any Node can run it.
 *
 * @param {string} name
 */
export const tool = (name) => join(ROOT, 'node_modules/.bin', name);

/**
 * The names of the folders in `parent` that hold `file`.
 *
 * @param {string} parent relative to the checkout
 * @param {string} file
 */
export function foldersWith(parent, file) {
  return readdirSync(join(ROOT, parent), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name)
    .filter((name) => existsSync(join(ROOT, parent, name, file)));
}

/** The application, then the libraries. */
export const WORKSPACES = ['apps', 'packages'].flatMap((parent) =>
  foldersWith(parent, 'package.json').map((name) => {
    const folder = join(ROOT, parent, name);
    const manifest = readJson(join(folder, 'package.json'));
    return { name, folder, manifest, isLibrary: parent === 'packages' };
  }),
);

/** The files that a commit made now would hold, relative to the checkout. */
export function sourceFiles() {
  const args = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  return execFileSync('git', args, { cwd: ROOT, encoding: 'utf8' })
    .split('\0')
    .filter((path) => path && existsSync(join(ROOT, path)));
}
