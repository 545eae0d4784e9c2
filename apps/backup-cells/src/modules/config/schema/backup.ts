import { existsSync } from 'node:fs';
import type { z } from 'zod';
import { expandPath, expandPattern } from '../../text/expand.js';
import { expandBareVariables, expandBraces } from '../shell-habits.js';
import { backupFlagsField } from './backup-flags.js';
import type { Fields } from './fields.js';

export const reservedTag = /^(plan:|created-by:|moved-to:|unsound$)/;

export function tagField(f: Fields) {
  return f.parsed((tag) => {
    if (!tag.trim() || tag !== tag.trim() || tag.includes(',')) {
      throw new Error('is not a valid tag: restic splits one at a comma, and drops outer spaces.');
    }
    return tag;
  });
}

function dumpSettings(f: Fields) {
  return f
    .section({
      name: f
        .parsed((name) => {
          if (/^[^/\n]+$/.test(name) && !/^\.\.?$/.test(name)) return name;
          throw new Error('must be a file name with no folder, such as shop.sql.');
        })
        .describe("The dump's file name in the snapshot."),
      command: f.verbatim().optional().describe('A shell command whose output is backed up.'),
      postgres: f.url().optional().describe('The URL of a PostgreSQL database, for pg_dump.'),
      sqlite: f.path().optional().describe('A SQLite file, copied in one transaction.'),
    })
    .refine(
      (dump) => ['command', 'postgres', 'sqlite'].filter((key) => key in dump).length === 1,
      'needs exactly one of command, postgres and sqlite.',
    );
}

function sourcePaths(f: Fields) {
  const { dir, env } = f.reading;
  const pathOf = (it: string) => expandPath(expandBareVariables(it, dir, env), dir, env);
  const paths = f.parsed((text) => {
    if (!text) throw new Error('is empty. Give it a value, or remove the key.');
    const throughBraces = /^.*\}[^/]*/s.exec(text)?.[0];
    const isLiteral = !throughBraces || existsSync(pathOf(throughBraces));
    return (isLiteral ? [text] : expandBraces(text)).map(pathOf);
  });
  return f
    .list(paths)
    .transform((items) => items.flat())
    .default([]);
}

/** `$NAME` and braces stay as typed: a wrong guess would leave files out, and nothing would say so. */
function excludePatterns(f: Fields) {
  const { dir, env } = f.reading;
  const pattern = f.parsed((text) => {
    if (/^!?$/.test(text)) throw new Error('is empty. Give a pattern, or remove the item.');
    return expandPattern(text, dir, env);
  });
  return f.list(pattern).default([]);
}

/** What a plan backs up. */
export function backupSettings(f: Fields) {
  const paths = (what: string) => f.list(f.path()).default([]).describe(what);
  return {
    paths: sourcePaths(f).describe('Folders and files to back up, or globs that match them.'),
    files_from: paths('Files that list patterns to back up, one a line; `#` starts a comment.'),
    files_from_verbatim: paths('Files that list exact paths, one a line.'),
    files_from_raw: paths('Files that list exact paths, each ended by a NUL byte.'),
    dumps: f
      .sections(dumpSettings(f))
      .refine(
        (dumps) => new Set(dumps.map(({ name }) => name)).size === dumps.length,
        'has two dumps of one name.',
      )
      .default([])
      .describe('Databases, and the output of commands.'),
    exclude: excludePatterns(f).describe("Patterns to leave out, as restic's."),
    exclude_files: paths('Files that list patterns to leave out.'),
    exclude_caches: f.flag().default(false).describe('Leave out folders with a CACHEDIR.TAG.'),
    exclude_if_present: f
      .list(f.text())
      .default([])
      .describe('Leave out folders that hold a file of this name.'),
    exclude_larger_than: f.size().optional().describe('Leave out files above this size.'),
    accept_unreadable: excludePatterns(f).describe(
      'Patterns of files that may be unreadable in a sound snapshot.',
    ),
    one_file_system: f.flag().default(false).describe('Do not cross into other file systems.'),
    skip_if_unchanged: f
      .flag()
      .default(false)
      .describe('Take no snapshot when nothing has changed. Needs restic 0.17.'),
    backup_flags: backupFlagsField(f),
    tags: f
      .list(
        tagField(f).refine(
          (tag) => !reservedTag.test(String(tag)),
          'is a tag that backup-cells sets itself. Choose another.',
        ),
      )
      .default([])
      .describe('More tags for each snapshot.'),
    guard: f
      .section({
        shrink: f
          .percent()
          .default(0.8)
          .describe('A source that loses more than this has shrunk. Default: 80%.'),
        change: f
          .percent()
          .default(0.5)
          .describe('Warn when, unusually, more than this of the files changed. Default: 50%.'),
      })
      .prefault({})
      .describe('When a backup looks wrong.'),
  };
}

export const sourceKeys = [
  'paths',
  'files_from',
  'files_from_verbatim',
  'files_from_raw',
  'dumps',
  'volumes',
];

export function checkSources(plan: Record<string, unknown>, context: z.RefinementCtx): void {
  const isGiven = (value: unknown) => (Array.isArray(value) ? value.length > 0 : !!value);
  if (sourceKeys.some((key) => isGiven(plan[key]))) return;
  context.addIssue({
    code: 'custom',
    message: `has nothing to back up. Add one of: ${sourceKeys.join(', ')}.`,
  });
}
