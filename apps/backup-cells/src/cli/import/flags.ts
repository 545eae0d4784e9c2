// Turns the restic flags of another tool's config into our keys.
import { isBackupFlag } from '../../modules/config/schema/backup-flags.js';
import { anyCase } from '../../modules/restic/pattern.js';
import { append, setVariable, type Draft, type Section } from './draft.js';

export interface Flag {
  /** With no dashes. */
  name: string;
  value: string | undefined;
  /** Where the old config has it. */
  place: string;
}

/** Splits a line at spaces, but not inside quotes or after a backslash. */
export function splitWords(line: string): string[] {
  const words = line.match(/(?:"(?:[^"\\]|\\.)*"|'[^']*'|\\.|\S)+/gs) ?? [];
  return words.map((word) =>
    word.replace(
      /"((?:[^"\\]|\\.)*)"|'([^']*)'|\\(.)/gs,
      (_, double?: string, single?: string, escaped?: string) =>
        double?.replace(/\\(["\\])/g, '$1') ?? single ?? escaped!,
    ),
  );
}

export function parseFlags(draft: Draft, words: readonly string[], place: string): Flag[] {
  const flags: Flag[] = [];
  for (const word of words) {
    const [, name, value] = /^--?([a-z][\w-]*)(?:[= ](.*))?$/is.exec(word) ?? [];
    const last = flags.at(-1);
    if (name) flags.push({ name, value, place });
    else if (last && last.value === undefined) last.value = word;
    else draft.note(place, 'an argument that belongs to no flag was left out.');
  }
  return flags;
}

/** These change only what restic prints. */
const cosmetic = /^(v+|verbose|q|quiet|json|no-scan|compact)$/;

export const isOff = (value = '') => /^(false|no|0)$/i.test(value);

const dashed = (name: string) => `${name.length > 1 ? '--' : '-'}${name}`;

function leaveOut(draft: Draft, { name, place }: Flag): void {
  if (cosmetic.test(name)) return;
  draft.note(place, `${dashed(name)} has no equivalent, and was left out.`);
}

const passedOn =
  /^(cacert|cache-dir|cleanup-cache|compression|http-user-agent|insecure-tls|key-hint|limit-(up|down)load|no-cache|no-extra-verify|option|pack-size|stuck-request-timeout|tls-client-cert)$/;

export const isGlobalFlag = (name: string) => passedOn.test(name);

/** Values must have been through `literal`, unless the old tool expands variables in them too. */
export function applyGlobalFlags(draft: Draft, repository: Section, flags: readonly Flag[]): void {
  for (const flag of flags) {
    const { value } = flag;
    const name = flag.name === 'o' ? 'option' : flag.name;
    if (passedOn.test(name)) append(repository, 'options', `--${name}${value ? `=${value}` : ''}`);
    else if (!value) leaveOut(draft, flag);
    else if (name === 'retry-lock') repository['lock_wait'] = value;
    else if (name === 'password-command') setVariable(repository, 'RESTIC_PASSWORD_COMMAND', value);
    else if (/^(p|password-file)$/.test(name)) {
      setVariable(repository, 'RESTIC_PASSWORD_FILE', value);
    } else leaveOut(draft, flag);
  }
}

/** A variable's name keeps its case. */
const anyCaseText = (text: string) =>
  text
    .split(/((?<!\$)\$\{\w+\})/)
    .map((part, index) => (index % 2 ? part : anyCase(part)))
    .join('');

const shortBackupFlags = new Map(
  Object.entries({ e: 'exclude', f: 'force', x: 'one-file-system', H: 'host' }),
);
const fileLists = /^(exclude-file|files-from(-verbatim|-raw)?)$/;
const switches = /^(exclude-caches|one-file-system|skip-if-unchanged)$/;

export function applyBackupFlags(draft: Draft, plan: Section, flags: readonly Flag[]): void {
  for (const flag of flags) {
    const { value, place } = flag;
    const name = shortBackupFlags.get(flag.name) ?? flag.name;
    const key = name.replaceAll('-', '_');
    if (switches.test(name)) plan[key] = !isOff(value);
    else if (isBackupFlag(name) && name !== 'iexclude') {
      const given = value && (name === 'iexclude-file' ? draft.path(value) : draft.text(value));
      if (!isOff(value)) append(plan, 'backup_flags', given ? `--${name}=${given}` : `--${name}`);
    } else if (!value) leaveOut(draft, flag);
    else if (name === 'exclude-if-present') append(plan, key, draft.text(value));
    else if (name === 'exclude') append(plan, key, draft.pattern(value, place));
    else if (name === 'iexclude') append(plan, 'exclude', anyCaseText(draft.pattern(value, place)));
    else if (name === 'exclude-larger-than') plan[key] = value;
    else if (name === 'tag') append(plan, 'tags', ...draft.text(value).split(','));
    else if (fileLists.test(name)) append(plan, key.replace(/file$/, 'files'), draft.path(value));
    else if (name === 'host' && (draft.top['host'] ??= draft.text(value)) === draft.text(value))
      draft.note(place, 'its host is now "host" at the top, and so that of every plan.');
    else leaveOut(draft, flag);
  }
}

const keepRule = /^keep-(last|within|(within-)?(hourly|daily|weekly|monthly|yearly))$/;
/** With one of these the old tool applied its policy to fewer snapshots, or to none. */
const limitsRemoval = /^(n|dry-run|tag|host|hostname|path)$/;
const shortRules = new Map(
  Object.entries({ l: 'last', H: 'hourly', d: 'daily', w: 'weekly', m: 'monthly', y: 'yearly' }),
);

/**
 * The policy that the flags of `restic forget` state. A policy with one of its rules missing would
 * remove too much, so then there is none.
 */
export function retentionOf(draft: Draft, flags: readonly Flag[]): Section | undefined {
  const retention: Section = {};
  for (const flag of flags) {
    const { value = '', place } = flag;
    const name = shortRules.has(flag.name) ? `keep-${shortRules.get(flag.name)}` : flag.name;
    if (keepRule.test(name)) {
      retention[name.slice(5).replace('-', '_')] = value === '-1' ? 'unlimited' : value;
    } else if (name === 'keep-tag' && !value.includes(',')) {
      append(retention, 'tags', draft.text(value));
    } else if (name.startsWith('keep') || (limitsRemoval.test(name) && !isOff(value))) {
      draft.note(place, `${dashed(name)} could not be carried over, so every snapshot is kept.`);
      return undefined;
    } else if (/^(g|group-by)$/.test(name) && /\btags?\b/.test(value)) {
      draft.note(
        place,
        'a policy for each set of tags has no equivalent, so every snapshot is kept.',
      );
      return undefined;
    } else leaveOut(draft, flag);
  }
  return Object.keys(retention).length > 0 ? retention : undefined;
}

export function applyPruneFlags(draft: Draft, repository: Section, flags: readonly Flag[]): void {
  for (const flag of flags) {
    const key = flag.name.replaceAll('-', '_');
    if (!/^max_(unused|repack_size)$/.test(key)) leaveOut(draft, flag);
    else {
      const value = key === 'max_unused' && flag.value === '0' ? '0%' : flag.value;
      repository['prune'] = { ...(repository['prune'] as Section), [key]: value };
    }
  }
}
