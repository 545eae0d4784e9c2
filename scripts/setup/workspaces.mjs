import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readJson, ROOT } from '../checkout.mjs';
import { outputOf, run, Stop } from '../command.mjs';

/**
 * Whether node_modules holds what the lock file asks for, by npm's own record of it.
 *
 * @param {string} folder
 */
export function isInstalled(folder) {
  const record = join(folder, 'node_modules/.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = readJson(record).packages;
  return Object.entries(readJson(join(folder, 'package-lock.json')).packages).every(
    ([path, wanted]) =>
      !path.includes('node_modules/') ||
      (installed[path] ? installed[path].version === wanted.version : wanted.optional),
  );
}

/** Installs the npm packages and builds the workspaces, unless that is done already. */
export async function installAndBuild() {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    throw new Stop(`Cellwork needs Node 20.19 or later. This is ${process.version}.`);
  }
  if (!isInstalled(ROOT)) {
    console.error('Installing npm packages and building');
    // To standard error, so that an example's or a benchmark's output stays its own.
    run(['npm', 'ci', '--include=dev', '--no-audit', '--no-fund'], { stdio: ['inherit', 2, 2] });
  }
  await outputOf(['npm', 'run', '--silent', 'build']);
}
