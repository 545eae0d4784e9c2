import { resolve } from 'node:path';
import type { InputOf } from '@cellwork/net';
import { Option, type Command } from 'commander';
import { RestoreDump, RestoreVolumes, RunRestore } from '../../cells/restore/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { action, collect } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { parseMoment } from '../moment.js';
import { operationCells, runEach } from '../runs.js';

export interface RestoreOptions extends Omit<
  InputOf<typeof RunRestore>,
  'plan' | 'to' | 'dry_run'
> {
  to?: string;
  dryRun?: true;
  into?: string;
  dump?: string;
  volumes?: true;
}

export function restoreCommand(command: Command): void {
  command
    .argument('<plan>')
    .option('-r, --repository <name>', "where from (default: the plan's first)");
  addRestoreOptions(command).action(action(restore));
}

const forFolders = ['to', 'include', 'exclude', 'force', 'overwrite', 'sparse', 'dryRun'];

export function addRestoreOptions(command: Command): Command {
  return command
    .option('--to <dir>', 'the folder; each file comes back under its full path')
    .option('--snapshot <id>', 'an id, or "latest" (default: the last sound snapshot)')
    .option('--at <time>', 'as it was at this time: a date, a date and time, or an age like 3d')
    .option('--host <name>', "another machine's snapshots")
    .option('--include <pattern>', 'only what matches; may be repeated', collect)
    .option('--exclude <pattern>', 'not what matches; may be repeated', collect)
    .option('--verify', 'read the restored files back and check them (the default)')
    .option('--no-verify', 'skip that')
    .option('--force', 'allow a folder that is not empty')
    .addOption(
      new Option('--overwrite <when>', 'like --force, with a rule (restic 0.17)').choices([
        'always',
        'if-changed',
        'if-newer',
        'never',
      ]),
    )
    .option('--sparse', 'restore runs of zeros as holes (restic 0.15)')
    .option('-n, --dry-run', 'write nothing (restic 0.17)')
    .addOption(
      new Option('--into <command>', 'feed a dump to a shell command').conflicts(forFolders),
    )
    .addOption(
      new Option('--dump <name>', 'which dump, where the plan has several').conflicts('to'),
    )
    .addOption(
      new Option('--volumes', 'restore each Docker volume as _data.restored').conflicts([
        ...forFolders,
        'into',
        'dump',
      ]),
    );
}

async function restore(invocation: Invocation, plan: string, options: RestoreOptions) {
  const { repository, host, snapshot, at, to, into, dump, volumes } = options;
  if (!to && !into && !volumes) {
    throw new Failure('usage', 'Say where to restore: --to DIR, --into COMMAND or --volumes.');
  }
  const choice = { plan, repository, host, snapshot, at: momentOf(invocation, at) };
  const cells = await connect(invocation, ['Restore', ...operationCells]);
  return runEach(invocation, [plan], () => {
    if (into)
      return cells.call(RestoreDump, { ...choice, dump, command: into, cwd: process.cwd() });
    if (!to) return cells.call(RestoreVolumes, choice);
    return cells.call(RunRestore, { ...choice, ...folderRequest(to, options) });
  });
}

/** The time that `--at` names. */
export function momentOf(invocation: Invocation, at: string | undefined): string | undefined {
  // In a retention, and in restic, it is months.
  if (/^\d+m( ago)?$/.test(at ?? '')) {
    invocation.tell(`--at ${at} is in minutes. For months, give days, as in 90d, or a date.`);
  }
  return parseMoment(at, 'end');
}

export function folderRequest(to: string, options: RestoreOptions) {
  const { include, exclude, verify, force, overwrite, sparse, dryRun } = options;
  return {
    to: resolve(to),
    include: include?.map(anchored),
    exclude: exclude?.map(anchored),
    verify,
    force,
    overwrite,
    sparse,
    dry_run: dryRun,
  };
}

/** `./notes.txt` means the one in this folder, where a bare `notes.txt` matches at any depth. */
function anchored(pattern: string): string {
  if (!pattern) throw new Failure('usage', 'An --include or --exclude is empty. Give a pattern.');
  return /^\.\.?(\/|$)/.test(pattern) ? resolve(pattern) : pattern;
}
