import { z } from 'zod';
import { expandPath, expandPattern } from '../../text/expand.js';
import { suggestion } from '../../text/nearest.js';
import { itemsOf, type Fields } from './fields.js';

const number = /^\d{1,9}$/;
const anything = /./s;

/**
 * The flags that a plan may pass to `restic backup`, each with the form of its value. It is a
 * closed list, so that none can change a snapshot's identity, hide an error or carry a secret.
 */
const allowed: Record<string, RegExp | null> = {
  'ignore-inode': null,
  'ignore-ctime': null,
  'with-atime': null,
  force: null,
  'no-scan': null,
  'no-cache': null,
  'no-extra-verify': null,
  'cleanup-cache': null,
  'exclude-cloud-files': null,
  iexclude: anything,
  'iexclude-file': anything,
  'read-concurrency': number,
  'limit-upload': number,
  'limit-download': number,
  'pack-size': number,
  compression: /^(auto|off|fastest|better|max)$/,
};

const refused: [name: RegExp, advice: string][] = [
  [/^(e|exclude)$/, 'Use the key exclude.'],
  [/^exclude-file$/, 'Use the key exclude_files.'],
  [/^(x|one-file-system)$/, 'Use the key one_file_system.'],
  [/^(exclude-(caches|if-present|larger-than)|files-from.*|skip-if-unchanged)$/, 'Use the key %.'],
  [/^tag$/, 'Use the key tags.'],
  [/^(H|host|hostname)$/, 'Use the top-level key host.'],
  [/^stdin/, 'Use the key dumps.'],
  [/^retry-lock$/, "Use the repository's lock_wait."],
  [/^(r|p|repo|repository-file|password-.*)$/, "Use the repository's location and password."],
  [
    /^(o|option|cacert|cache-dir|insecure-tls|key-hint|tls-client-cert|http-.*|stuck-.*)$/,
    "Every restic command needs it, so put it in the repository's options.",
  ],
  [
    /^(n|dry-run|parent|time|g|group-by|json|q|quiet|v+|verbose|no-lock|h|help)$/,
    'backup-cells needs control of that to judge the snapshot. Remove it.',
  ],
];

export function isBackupFlag(name: string): boolean {
  return Object.hasOwn(allowed, name);
}

/** Takes flags as a shell does too: several on a line, and a value after a space. */
function flagsIn(value: unknown): unknown {
  const items = itemsOf(value);
  if (!Array.isArray(items) || items.some((it) => typeof it === 'object')) return items;
  const flags: string[] = [];
  const wordsOf = (item: string) =>
    item !== value && item.startsWith('--iexclude-file=') ? item : item.split(/\s+(?=--?[a-z])/i);
  for (const word of items.map(String).flatMap(wordsOf)) {
    const isValue = !word.startsWith('-') && /^--[\w-]+$/.test(flags.at(-1) ?? '');
    const flag = isValue ? `${flags.pop()}=${word}` : word.replace(/^(--?[\w-]+)\s+(?=\S)/, '$1=');
    flags.push(flag.trim().replace(/^([^=]+=)(["'])(.*)\2$/s, '$1$3'));
  }
  return flags;
}

export function backupFlagsField(f: Fields) {
  // No message repeats a value, since that of a refused flag may be a secret.
  const flag = f.parsed((text) => {
    const [, name, value] = /^--?([\w-]+)(?:=(.*))?$/s.exec(text.replace(/^-f$/, '--force')) ?? [];
    if (!name) throw new Error('must be a flag, such as --ignore-inode or --read-concurrency=4.');
    if (!isBackupFlag(name)) {
      const advice = refused.find(([pattern]) => pattern.test(name))?.[1];
      const known = Object.keys(allowed).map((it) => `--${it}`);
      const fix = advice?.replace('%', name.replaceAll('-', '_')) ?? suggestion(`--${name}`, known);
      throw new Error(`is not a flag that a plan can pass. ${fix}`);
    }
    const form = allowed[name];
    if (!form) {
      if (value === undefined || value === 'true') return `--${name}`;
      throw new Error(`takes no value. Write --${name} alone.`);
    }
    if (!form.test(value ?? '')) throw new Error(`needs a valid value, as in --${name}=VALUE.`);
    const { dir, env } = f.reading;
    const expand = name === 'iexclude-file' ? expandPath : expandPattern;
    return `--${name}=${expand(value!, dir, env)}`;
  });
  return z
    .preprocess(flagsIn, z.array(flag).meta({ 'x-single': true }))
    .default([])
    .describe('More flags for `restic backup`, such as `--ignore-inode`.');
}
