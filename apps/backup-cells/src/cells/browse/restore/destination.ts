import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import type { Config } from '../../../modules/config/config.js';
import { Failure } from '../../../modules/errors/failure.js';
import { isWithin } from '../../../modules/history/paths.js';
import { localRepositories, realPath } from '../../../modules/restic/local-folders.js';

/** A folder that the web UI may restore into. */
export interface Destination {
  /** The allowed folder that holds it. Both paths are free of symbolic links. */
  root: string;
  path: string;
  /** The folders that no restore enters, by `identityOf`. */
  barred: ReadonlyMap<string, string>;
}

/** The same under every name of a folder: a bind mount, or another case on macOS. */
export const identityOf = ({ dev, ino }: { dev: bigint; ino: bigint }) => `${dev}:${ino}`;

/** Throws unless the config lets a restore write to `to`. */
export async function resolveDestination(config: Config, to: string): Promise<Destination> {
  const allowed = config.settings.daemon.restore_to;
  if (allowed.length === 0) {
    throw refusal(
      'Restoring from the web UI is off. Name the folders that it may write to in ' +
        'daemon.restore_to, or with "browse --restore-to".',
    );
  }
  if (!isAbsolute(to) || to.includes('\0')) {
    throw refusal(`Give the whole path of a folder, such as ${join(allowed[0]!, 'restored')}.`);
  }
  const path = await realPath(to);
  const roots = await Promise.all(allowed.map(realPath));
  const root = roots.find((folder) => isWithin(path, folder));
  if (root === undefined) {
    throw refusal(`${to} is outside the folders that may be written: ${allowed.join(', ')}.`);
  }

  const barred = new Map<string, string>();
  for (const { folder, what } of [
    ...(await localRepositories(config)),
    { folder: await realPath(config.stateDir), what: 'the state folder' },
  ]) {
    if (isWithin(path, folder)) throw refusal(`${to} is inside ${what}. Choose another folder.`);
    const stats = await stat(folder, { bigint: true }).catch(() => undefined);
    if (stats) barred.set(identityOf(stats), what);
  }
  // The config may know a repository on this disk only by a server's address, or not at all.
  for (let folder = path; folder !== '/'; folder = dirname(folder)) {
    if (['config', 'keys', 'snapshots'].every((name) => existsSync(join(folder, name)))) {
      throw refusal(`${to} is inside the repository ${folder}. Choose another folder.`);
    }
  }
  if ((await stat(path).catch(() => undefined))?.isDirectory() === false) {
    throw refusal(`${to} is a file. Choose a folder.`);
  }
  return { root, path, barred };
}

const refusal = (message: string) => new Failure('usage', message);
