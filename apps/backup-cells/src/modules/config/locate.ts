import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Failure } from '../errors/failure.js';
import { homeOf, type Environment } from '../text/expand.js';

function userConfigFile(env: Environment): string {
  const base = env['XDG_CONFIG_HOME'] || join(homeOf(env), '.config');
  return join(base, 'backup-cells', 'config.yml');
}

export function defaultStateDir(env: Environment): string {
  return join(env['XDG_STATE_HOME'] || join(homeOf(env), '.local', 'state'), 'backup-cells');
}

/** The config that was named, whether or not it exists, or else the first default that does. */
export function findConfig(named: string | undefined, env: Environment): string | undefined {
  const file = named ?? (env['BACKUP_CELLS_CONFIG'] || undefined);
  if (file !== undefined) return resolve(file);
  return [resolve('backup-cells.yml'), userConfigFile(env)].find((path) => existsSync(path));
}

export function locateConfig(named: string | undefined, env: Environment): string {
  const file = findConfig(named, env);
  if (file) return file;
  throw new Failure(
    'config',
    `There is no config at ./backup-cells.yml or ${userConfigFile(env)}. ` +
      'Name one with -c FILE, or write one with "backup-cells config init FOLDER REPOSITORY".',
  );
}
