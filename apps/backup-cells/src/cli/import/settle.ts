import { parseConfig } from '../../modules/config/load.js';
import { ConfigError, keyOf, type ConfigProblem } from '../../modules/config/problems.js';
import { backendOf } from '../../modules/config/schema/location.js';
import { upkeepGaps } from '../../modules/config/upkeep.js';
import type { Draft, Section } from './draft.js';

type Path = readonly PropertyKey[];

/** Parts that a backup works without, and that are taken out whole when something in them is wrong. */
const dispensable =
  /^(?:notices\/[^/]+|(?:log|defaults)\/\w+|metrics|(?:plans|repositories)\/[^/]+\/(?:(?:options|tags|copy|backup_flags)\/\d+|hooks\/\d+\/(?:title|message)|env\/[^/]+|retention|\w*schedule|prune|check|lock_wait|exclude_larger_than))(?=\/|$)/;

/**
 * The draft as a config that passes our own check, as far as taking parts out can get it there.
 * What is still wrong is for the user to fix, and gets a note.
 */
export function settle(draft: Draft): { config: Section; gaps: string[] } {
  let config = withoutBlanks(draft.toConfig()) as Section;
  for (const [name, { location, env }] of Object.entries(draft.repositories)) {
    if (env || !/^(s3|b2|azure|gs|swift)$/.test(backendOf(String(location)))) continue;
    draft.note(`repositories.${name}`, 'restic inherits no keys here. If it needs any, add "env".');
  }
  for (;;) {
    const { problems, gaps } = check(draft, config);
    const parts = problems.flatMap(({ path, message }) => {
      const part = partAt(config, path);
      if (part)
        draft.note(keyOf(part), `was left out: ${keyOf(path.slice(part.length - 1))} ${message}`);
      return part ? [part] : [];
    });
    if (parts.length === 0) {
      for (const { path, message } of problems) draft.note(`MEND ${keyOf(path)}`, message);
      return { config, gaps };
    }
    for (const part of parts) {
      const parent = part.slice(0, -1).reduce<unknown>((it, key) => Object(it)[key], config);
      if (parent) Reflect.set(parent, part.at(-1)!, undefined);
    }
    config = withoutBlanks(config) as Section;
  }
}

function partAt(config: Section, path: Path): Path | undefined {
  const matched = dispensable.exec(path.map(String).join('/'))?.[0];
  if (matched) return path.slice(0, matched.split('/').length);
  if (path[2] !== 'hooks' || path.length < 4) return undefined;
  // A command may be what makes the backup sound, such as a database's dump, so it has to be fixed.
  const hook = path.slice(0, 4);
  const value = hook.reduce<unknown>((it, key) => Object(it)[key], config);
  return 'command' in Object(value) ? undefined : hook;
}

function check(
  draft: Draft,
  config: Section,
): { problems: readonly ConfigProblem[]; gaps: string[] } {
  // A variable need only be set when the config is used.
  const env = new Proxy(draft.env, {
    get(set, name: string) {
      if (set[name] !== undefined || !JSON.stringify(config).includes(`\${${name}}`))
        return set[name];
      draft.note(`\${${name}}`, 'set this variable, or put its value in the config.');
      return 'unset';
    },
  });
  try {
    const parsed = parseConfig(config, { dir: draft.dir, env });
    return { problems: [], gaps: upkeepGaps(parsed, { hasDaemon: true }) };
  } catch (error) {
    if (error instanceof ConfigError) return { problems: error.problems, gaps: [] };
    throw error;
  }
}

function withoutBlanks(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value)
    .map(([key, item]) => [key, withoutBlanks(item)] as const)
    .filter(([, item]) => item !== undefined);
  if (entries.length === 0) return undefined;
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}
