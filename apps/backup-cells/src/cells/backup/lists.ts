import { isUtf8 } from 'node:buffer';
import { isAbsolute, join } from 'node:path';
import type { Plan } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { anyCase, literalPattern } from '../../modules/restic/pattern.js';
import { decodeText, readNamedFile, readTextFile } from '../../modules/text/decode.js';
import { expandPattern, type Environment } from '../../modules/text/expand.js';

/** What a plan's list files name. They are read here, so every restic sees clean UTF-8. */
export interface Lists {
  paths: Buffer[];
  patterns: string[];
  excludes: string[];
  /** The lists of sources that name nothing. */
  empty: string[];
}

export async function readLists(plan: Plan, dir: string, env: Environment): Promise<Lists> {
  const empty: string[] = [];
  async function readAll<T>(files: readonly string[], read: (file: string) => Promise<T[]>) {
    const lists: T[][] = [];
    for (const file of files) {
      lists.push(await read(file));
      if (lists.at(-1)!.length === 0) empty.push(file);
    }
    return lists.flat();
  }

  const patterns = await readAll(plan.files_from, (file) => patternsIn(file, 'the file list', env));
  const verbatim = await readAll(plan.files_from_verbatim, verbatimPathsIn);
  const raw = await readAll(plan.files_from_raw, rawPathsIn);
  const excludes = await Promise.all(
    plan.exclude_files.map((file) => patternsIn(file, 'the exclude file', env)),
  );
  const caseless = await Promise.all(
    plan.backup_flags
      .flatMap((flag) => /^--iexclude-file=(.*)/s.exec(flag)?.[1] ?? [])
      .map((file) => patternsIn(file, 'the exclude file', env)),
  );
  const expand = (pattern: string) => expandVariables(pattern, env);
  const base = Buffer.from(`${dir}/`);
  return {
    paths: [...verbatim, ...raw].map((it) => (it[0] === 0x2f ? it : Buffer.concat([base, it]))),
    patterns: patterns.map((it) => (isAbsolute(it) ? it : join(literalPattern(dir), it))),
    excludes: [...excludes.flat().map(expand), ...caseless.flat().map(expand).map(anyCase)],
    empty,
  };
}

/**
 * restic would expand these in its own, nearly empty environment, where `/data/$CACHE` leaves out
 * all of /data. One that is not set stays as it is written, as in `$RECYCLE.BIN`.
 */
function expandVariables(pattern: string, env: Environment): string {
  return pattern.replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (whole, bare?: string, braced?: string) =>
    whole === '$$' ? '$' : env[(bare ?? braced)!] || whole,
  );
}

async function patternsIn(file: string, what: string, env: Environment): Promise<string[]> {
  return (await readTextFile(file, what))
    .split('\n')
    .map((line) => line.trim().replace(/^!?~(?=\/|$)/, (home) => expandPattern(home, '/', env)))
    .filter((line) => line && !line.startsWith('#'));
}

async function verbatimPathsIn(file: string): Promise<Buffer[]> {
  const bytes = await readNamedFile(file, 'the file list');
  // `find` prints names in whatever bytes they have, and those are the right ones to open.
  const encoding = isUtf8(bytes) || bytes.includes(0) ? 'utf8' : 'latin1';
  const text = encoding === 'utf8' ? decodeText(bytes, file) : bytes.toString(encoding);
  return text
    .split(/\r?\n/)
    .filter(Boolean)
    .map((line) => Buffer.from(line, encoding));
}

async function rawPathsIn(file: string): Promise<Buffer[]> {
  const bytes = await readNamedFile(file, 'the file list');
  if (bytes.length > 0 && bytes.at(-1) !== 0) {
    throw new Failure(
      'config',
      `${file} does not end in a NUL byte, so it is cut short or is not a raw list. ` +
        'A list of lines belongs in files_from_verbatim.',
    );
  }
  return bytes
    .toString('latin1')
    .split('\0')
    .filter(Boolean)
    .map((path) => Buffer.from(path, 'latin1'));
}
