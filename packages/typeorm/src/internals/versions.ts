import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { TypeOrmError } from '../errors.js';

/** The peer ranges of package.json. This folder relies on the insides of these packages. */
export const SUPPORTED = {
  typeorm: '~1.1.4',
  pg: '^8.23.1',
  mysql2: '^3.27.0',
  libsql: '^0.5.29',
};

type Peer = keyof typeof SUPPORTED;

export function checkVersion(name: Peer, version = installedVersion(name)): void {
  const range = SUPPORTED[name];
  if (version === undefined || satisfies(version, range)) return;
  throw new TypeOrmError(
    'UNSUPPORTED_VERSION',
    `${name} ${version} is installed, but transactions are tested only on ${range}. Run "npm install ${name}@${range}".`,
  );
}

function satisfies(version: string, range: string): boolean {
  const actual = version.split('.').map(Number);
  const least = range.slice(1).split('.').map(Number);
  const fixed = range.startsWith('~') || least[0] === 0 ? 2 : 1;
  const first = least.findIndex((part, index) => part !== actual[index]);
  return first === -1 || (first >= fixed && Number(actual[first]) > Number(least[first]));
}

/** Nothing for a package that is missing, which its first use reports, or that is bundled. */
export function installedVersion(name: Peer): string | undefined {
  try {
    // Not all of them export their package.json, but each has it beside its entry.
    const folder = dirname(createRequire(import.meta.url).resolve(name));
    const root = name === 'pg' ? dirname(folder) : folder;
    return JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version;
  } catch {
    return undefined;
  }
}
