import { existsSync } from 'node:fs';
import { parse } from 'yaml';
import { parseYaml } from '../../../modules/config/yaml-source.js';
import { Failure } from '../../../modules/errors/failure.js';
import { readTextFile } from '../../../modules/text/decode.js';
import { parseSize } from '../../../modules/text/units.js';
import { quoted, type VaultLogger } from '../log.js';
import { isUserName, userNameRule } from '../login/htpasswd.js';
import { watchFiles, type Watched } from '../watched-files.js';
import { allRights, type Grant } from './grant.js';

export interface Users {
  fallback: Partial<Grant>;
  byName: Map<string, Partial<Grant>>;
}

export const noUsers: Users = { fallback: {}, byName: new Map() };

export function grantOf({ fallback, byName }: Users, user: string | null): Grant {
  return { rights: 'full', ...fallback, ...(user === null ? {} : byName.get(user)) };
}

/** Reads `10G` as bytes and `none` as undefined. Anything else is null. */
export function parseQuota(text: string): number | undefined | null {
  // 0 is refused: it means no limit for --max-size, and here it could be read either way.
  return text === 'none' ? undefined : parseSize(text) || null;
}

/** Refuses the whole file for any mistake: a skipped line could leave a user with more rights. */
export function parseUsers(text: string, file: string): Users {
  const { lineOf } = parseYaml(text, file);
  // With its empty keys, which a config drops: a bare `rights:` must not give the default rights.
  const value: unknown = parse(text, { schema: 'failsafe', merge: true });
  const problems: string[] = [];
  const report = (path: string[], problem: string) =>
    problems.push(`${file}:${lineOf(path)}: ${path.join('.') || 'the file'} ${problem}.`);

  function section(node: unknown, path: string[], keys?: string[]): Record<string, unknown> {
    if (node == null || node === '') return {};
    if (typeof node !== 'object' || Array.isArray(node)) {
      report(path, 'must be a map of keys to values');
      return {};
    }
    for (const key of Object.keys(node)) {
      if (keys && !keys.includes(key)) report([...path, key], `is unknown. Use ${keys.join(', ')}`);
    }
    return node as Record<string, unknown>;
  }

  function grantAt(node: unknown, path: string[]): Partial<Grant> {
    const { rights, quota } = section(node, path, ['rights', 'quota']);
    const grant: Partial<Grant> = {};
    if (rights !== undefined) {
      grant.rights = allRights.find((known) => known === rights);
      if (!grant.rights) report([...path, 'rights'], `must be one of ${allRights.join(', ')}`);
    }
    if (quota !== undefined) {
      const bytes = typeof quota === 'string' ? parseQuota(quota) : null;
      if (bytes === null) report([...path, 'quota'], 'must be a size such as 500M or 2T, or none');
      else grant.quota = bytes;
    }
    return grant;
  }

  const root = section(value, [], ['version', 'default', 'users']);
  if (root['version'] !== '1') report(['version'], 'must be 1');
  const users: Users = { fallback: grantAt(root['default'], ['default']), byName: new Map() };
  for (const [name, node] of Object.entries(section(root['users'], ['users']))) {
    if (!isUserName(name)) report(['users', name], `is not a user's name. ${userNameRule}`);
    users.byName.set(name, grantAt(node, ['users', name]));
  }
  if (problems.length > 0) throw new Failure('config', problems.join('\n'));
  return users;
}

export interface UsersFile {
  path: string;
  /** Whether it may be missing until someone writes it. Once read, it must stay. */
  isOptional: boolean;
  privateRepos: boolean;
}

export function watchUsers(file: UsersFile, logger: VaultLogger): Promise<Watched<Users>> {
  const { path, isOptional, privateRepos } = file;
  const load = async (previous = noUsers) => {
    if (isOptional && previous === noUsers && !existsSync(path)) return noUsers;
    const users = parseUsers(await readTextFile(path, 'the users file'), path);
    const [limited] = [['default', users.fallback] as const, ...users.byName].filter(
      ([, { quota }]) => quota !== undefined,
    );
    if (limited && !privateRepos) {
      logger.warn(
        `${path} sets a quota for ${quoted(limited[0])}. Without --private-repos it limits each ` +
          'top folder that the user writes to, and not their total.',
      );
    }
    return users;
  };
  return watchFiles([path], load, logger);
}
