import { realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Config } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';

/** A path without `..` and symbolic links, as far as it exists. */
export async function realPath(path: string): Promise<string> {
  const whole = resolve(path);
  return realpath(whole).catch(async () => join(await realPath(dirname(whole)), basename(whole)));
}

/** The real folders of the repositories on this machine. No restore may write there. */
export function localRepositories(config: Config): Promise<{ folder: string; what: string }[]> {
  const local = config.repositories().filter(({ location }) => backendOf(location) === 'local');
  return Promise.all(
    local.map(async ({ name, location }) => ({
      folder: await realPath(location),
      what: `the repository "${name}"`,
    })),
  );
}
