import { reservedTag } from '../../modules/config/schema/backup.js';
import { manifestOf } from '../../modules/history/manifest.js';
import { declaredSources } from '../../modules/history/sources.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import { noRetention, quoted } from './starter.js';

export interface Recovered {
  host: string;
  restic: string | undefined;
  location: string;
  password: { password_file: string } | { password_command: string };
  /** The names of the variables that the back end was reached with. */
  variables: readonly string[];
  options: readonly string[];
  /** Each plan, with the snapshot that tells its sources. */
  plans: readonly { name: string; snapshot: Snapshot }[];
}

const list = (items: readonly string[]) => `[${items.map(quoted).join(', ')}]`;

/** A config that carries a host's plans on, from what their snapshots say. */
export function recoveredConfig(values: Recovered): string {
  const { host, restic, location, password, variables, options, plans } = values;
  const references = variables.map((name) => `${name}: '\${${name}}'`);
  const lines = [
    '# backup-cells, recovered from its repository. Check this file with "backup-cells config check".',
    '# Snapshots do not tell of schedules, hooks or copies. Add those that you had.',
    '',
    '# The old name, so that new snapshots continue the old ones. Use it on one machine only.',
    `host: ${quoted(host)}`,
    restic && `restic: ${quoted(restic)}`,
    '',
    'repositories:',
    '  main:',
    `    location: ${quoted(location)}`,
    'password_file' in password
      ? `    password_file: ${quoted(password.password_file)}`
      : `    password_command: ${JSON.stringify(password.password_command)}`,
    references.length > 0 && `    env: { ${references.join(', ')} }`,
    options.length > 0 && `    options: ${list(options)}`,
    '    prune: { after_forget: true }',
    '',
    'plans:',
    ...plans.flatMap(({ name, snapshot }) => planLines(name, snapshot)),
  ];
  return `${lines.filter((line) => typeof line === 'string').join('\n')}\n`;
}

function planLines(name: string, snapshot: Snapshot): string[] {
  const { paths, lists, volumes, dumps, excludes } = declaredSources(snapshot);
  const tags = snapshot.tags.filter((tag) => !reservedTag.test(tag));
  // backup-cells adds patterns for its own folders at each backup.
  const exclude = excludes.filter((it) => !/\/dumps\/[^/]+\/[^/]+\/data\/[^/]+$/.test(it));
  const recorded = manifestOf(snapshot)?.planKeys;
  const keys = { paths, volumes, exclude, ...(recorded ?? { files_from: lists }), tags };
  const placeholder = 'echo "Put the command of this dump in the config." >&2; exit 1';
  return [
    `  ${quoted(name)}:`,
    '    repository: main',
    ...(recorded ? [] : ['    # Add one_file_system and the exclude_* keys, if it had them.']),
    ...(!recorded && lists.length > 0
      ? ['    # For a list of exact paths, use files_from_verbatim or files_from_raw instead.']
      : []),
    ...Object.entries(keys).flatMap(([key, value]) => {
      if (!Array.isArray(value)) return `    ${key}: ${value}`;
      return value.length > 0 ? `    ${key}: ${list(value)}` : [];
    }),
    ...(dumps.length > 0
      ? ['    # A backup fails until each dump has its command.', '    dumps:']
      : []),
    ...dumps.map((dump) => `      - { name: ${quoted(dump)}, command: '${placeholder}' }`),
    `    ${noRetention}`,
  ];
}
