import { z } from 'zod';
import { messageOf } from '../../errors/failure.js';
import type { Secrets } from '../../secrets/secrets.js';
import { expandPath, expandVariables, type Environment } from '../../text/expand.js';
import { suggestion } from '../../text/nearest.js';
import { parseDuration, parseSize } from '../../text/units.js';
import { expandBareVariables } from '../shell-habits.js';

/** What one reading of a config depends on. */
export interface Reading {
  /** Where relative paths start. */
  dir: string;
  env: Environment;
  secrets: Secrets;
  /** The names that the config defines, so that a reference is checked with all else. */
  repositories: readonly string[];
  plans: readonly string[];
  /** The config before any check, for keys and names that depend on its other parts. */
  document?: unknown;
}

export type Fields = ReturnType<typeof createFields>;

/**
 * The kinds of value that a config holds. YAML scalars arrive as the text that was typed, so that
 * `012345` stays a password, and each kind reads its own type from that text.
 */
export function createFields(reading: Reading) {
  const { dir, env, secrets } = reading;

  /** A text read by `read`, which throws the message for a bad one. */
  const parsed = <T>(read: (text: string) => T) =>
    z.string().transform((value, context) => attempt(context, () => read(expand(value))));
  /** Like `parsed`, where an editor or a program may give a number or a boolean. */
  const scalar = <T>(other: z.ZodNumber | z.ZodBoolean, read: (text: string) => T) =>
    z
      .union([other, z.string()])
      .transform((value, context) => attempt(context, () => read(expand(String(value)))));

  function expand(value: string): string {
    if (value.includes('\0')) throw new Error('holds a NUL character. Remove it.');
    const text = expandVariables(value, env);
    if (text.includes('://')) secrets.addFromText(text);
    return text;
  }

  const reference = (kind: string, names: readonly string[]) =>
    parsed((name) =>
      names.includes(name)
        ? name
        : fail(`there is no ${kind} "${name}". ${suggestion(name, names)}`),
    );

  return {
    reading,
    parsed,
    /** Like `parsed`, for a value that may be written as a number. */
    scalar: <T>(read: (text: string) => T) => scalar(z.number(), read),
    text: () => parsed(filled),
    /** Left as typed: a command belongs to the shell, and a template to its own syntax. */
    verbatim: () =>
      z
        .string()
        .regex(/\S/, 'is empty. Give it a value, or remove the key.')
        .superRefine((text) => secrets.addFromText(text)),
    path: () => parsed((text) => expandPath(expandBareVariables(filled(text), dir, env), dir, env)),
    secret: () =>
      parsed((text) => {
        secrets.add(text);
        return filled(text);
      }),
    /** A URL, which may hold a password or a token. */
    url: () =>
      parsed((text) => {
        secrets.addEmbedded(text);
        return URL.canParse(text)
          ? text
          : fail('is not a URL. Write it as scheme://host/…, with a password percent-encoded.');
      }),
    flag: () =>
      scalar(z.boolean(), (text) => {
        if (/^(true|yes|on)$/i.test(text)) return true;
        return /^(false|no|off)$/i.test(text) ? false : fail('must be true or false.');
      }),
    integer: (min = 0, max = 1_000_000) =>
      scalar(z.number(), (text) =>
        /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max
          ? Number(text)
          : fail(`must be a whole number from ${min} to ${max}, not "${text}".`),
      ),
    /** In milliseconds. */
    duration: () =>
      scalar(
        z.number(),
        (text) => parseDuration(text) ?? fail(`must be a time like 30s, 10m, 1h30m or 2d.`),
      ),
    /** In bytes. */
    size: () =>
      scalar(z.number(), (text) => parseSize(text) ?? fail('must be a size like 500K, 20M or 1G.')),
    /** As a fraction of 1. */
    percent: () =>
      parsed((text) =>
        /^\d+(\.\d+)? ?%$/.test(text) && parseFloat(text) <= 100
          ? parseFloat(text) / 100
          : fail('must be a share from 0% to 100%, with its % sign.'),
      ),
    repositoryName: () => reference('repository', reading.repositories),
    planName: () => reference('plan', reading.plans),
    /** A list, which may also be a single item or a block of lines. */
    list: <T extends z.ZodType>(item: T) =>
      z.preprocess(itemsOf, z.array(item).meta({ 'x-single': true })),
    /** The same for a list of sections. */
    sections: <T extends z.ZodType>(item: T) =>
      z.preprocess(
        (value) => (value && typeof value === 'object' ? [value].flat(2) : value),
        z.array(item).meta({ 'x-single': true }),
      ),
    /** A mapping that refuses unknown keys, and suggests the right one. */
    section: <T extends z.ZodRawShape>(shape: T) =>
      z.strictObject(shape, {
        error: (issue) =>
          issue.code === 'unrecognized_keys'
            ? issue.keys
                .map((key) => `is not a known key. ${keyAdvice(key, Object.keys(shape))}`)
                .join('\n')
            : undefined,
      }),
  };
}

export function itemsOf(value: unknown): unknown {
  // `[*shared, more]` is the only way in YAML to add to a list that has an anchor.
  if (Array.isArray(value)) return value.flat();
  if (typeof value !== 'string') return value;
  if (!value.includes('\n')) return [value];
  return value
    .split('\n')
    .map((line) => line.trim().replace(/^- +/, ''))
    .filter((line) => line && !line.startsWith('#'))
    .map((line) => line.replace(/^(["'])(.*)\1$/, '$2'));
}

/** What other tools call our keys. */
const synonyms: [theirs: RegExp, ours: string[]][] = [
  [/^(sources?|from|folders|directories|includes?)$/, ['paths']],
  [/^(repos?|backends?|to)$/, ['repository', 'repositories']],
  [/^(uri|url|path|repo|repository)$/, ['location']],
  [/^(cron|when)$/, ['schedule']],
  [/^(keep|forget|policy)$/, ['retention']],
  [/^(ignore|iexcludes?)$/, ['exclude']],
  [/^(options|flags|args|extra_args|ignore_(inode|ctime))$/, ['backup_flags', 'options']],
  [/^(profiles|jobs|locations|backups)$/, ['plans']],
  [/^(global|common|shared)$/, ['defaults']],
];

function keyAdvice(key: string, known: readonly string[]): string {
  const word = key.replaceAll('-', '_').replace(/^_*(keep_)?/, '');
  const ours = synonyms.flatMap(([theirs, keys]) => (theirs.test(word) ? keys : []));
  const advice = suggestion(ours.find((it) => known.includes(it)) ?? word, known);
  const isForAnchors = known.includes('defaults') && advice.startsWith('Use');
  return isForAnchors ? `${advice} Start a key that only holds anchors with "x-".` : advice;
}

function attempt<T>(context: z.RefinementCtx, read: () => T): T {
  try {
    return read();
  } catch (error) {
    // `continue` lets the checks of the enclosing section run too, so all errors show at once.
    context.addIssue({ code: 'custom', message: messageOf(error), continue: true });
    return z.NEVER;
  }
}

function filled(text: string): string {
  return text === '' ? fail('is empty. Give it a value, or remove the key.') : text;
}

function fail(message: string): never {
  throw new Error(message);
}
