import type { InputOf, Route } from '@cellwork/net';
import { Option, type Command } from 'commander';
import { RunBackup } from '../../cells/backup/contract.js';
import { RunCheck, RunDrill } from '../../cells/check/contract.js';
import { RunCopy } from '../../cells/copy/contract.js';
import { RunForget, RunPrune, RunPurge } from '../../cells/forget/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { runRecords } from '../../modules/records/run-record.js';
import { action, collect } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { operationCells, runEach } from '../runs.js';

const only = ['-r, --repository <name>', 'only this repository'] as const;

/** A command that sends one route for each of the plans or repositories that it is given. */
function forEach<R extends Route, O>(
  kind: 'plans' | 'repositories',
  route: R,
  bodyOf: (name: string, options: O) => InputOf<R>,
) {
  return async (invocation: Invocation, names: string[], options: O): Promise<number> => {
    const cells = await connect(invocation, [route.name.split(':')[0]!, ...operationCells]);
    const chosen = await cells[kind](names);
    if (chosen.length === 0) throw new Failure('config', `The config has no ${kind}. Add one.`);
    return runEach(invocation, chosen, async (name) =>
      runRecords.parse(await cells.call(route, bodyOf(name, options))),
    );
  };
}

interface Only {
  repository?: string;
}

interface BackupOptions extends Only {
  acceptShrinkage?: true;
  dropSource?: string[];
}

export function backupCommand(command: Command): void {
  command
    .argument('[plan...]')
    .option(...only)
    .option('--accept-shrinkage', "take the sources' present size as their normal one")
    .option(
      '--drop-source <path>',
      'let the snapshots of a source that left the plan age out; may be repeated',
      collect,
    )
    .action(action(backup));
}

const backup = forEach('plans', RunBackup, (plan, o: BackupOptions) => ({
  plan,
  repository: o.repository,
  accept_shrinkage: o.acceptShrinkage,
  drop_sources: o.dropSource,
}));

export function forgetCommand(command: Command): void {
  command
    .argument('[plan...]')
    .option(...only)
    .option('-n, --dry-run', 'remove nothing, and give the reason for each snapshot')
    .action(action(forget));
}

const forget = forEach('plans', RunForget, (plan, o: Only & { dryRun?: true }) => ({
  plan,
  repository: o.repository,
  dry_run: o.dryRun,
}));

export function pruneCommand(command: Command): void {
  command.argument('[repository...]').action(action(prune));
}

const prune = forEach('repositories', RunPrune, (repository) => ({ repository }));

export function checkCommand(command: Command): void {
  command
    .argument('[repository...]')
    .addOption(new Option('--read-data', 'read all the data too').conflicts('readDataSubset'))
    .option('--read-data-subset <subset>', 'read a part of it: n/t, 5% or 500M')
    .action(action(check));
}

const check = forEach(
  'repositories',
  RunCheck,
  (repository, o: { readData?: true; readDataSubset?: string }) => ({
    repository,
    read_data: o.readData,
    read_data_subset: o.readDataSubset,
  }),
);

export function drillCommand(command: Command): void {
  command
    .argument('[plan...]')
    .option(...only)
    .option('--all', 'restore everything')
    .action(action(drill));
}

const drill = forEach('plans', RunDrill, (plan, o: Only & { all?: true }) => ({
  plan,
  repository: o.repository,
  all: o.all,
}));

interface CopyOptions {
  to?: string;
  from?: string;
  host?: string;
  tag?: string[];
  snapshot?: string[];
}

export function copyCommand(command: Command): void {
  command
    .argument('[plan...]')
    .option('--to <repository>', 'only this copy, or any other repository')
    .option('--from <repository>', 'where to copy from')
    .option('--host <name>', "another machine's snapshots")
    .option('--tag <tag>', 'only snapshots with this tag; may be repeated', collect)
    .option('--snapshot <id>', 'only this snapshot; may be repeated', collect)
    .action(action(copy));
}

async function copy(invocation: Invocation, names: string[], options: CopyOptions) {
  const { to, from, host, tag: tags, snapshot: snapshots } = options;
  const cells = await connect(invocation, ['Copy', ...operationCells]);
  const plans = await cells.plans(names);
  let runs = 0;
  return runEach(invocation, plans, async (plan) => {
    const records = await cells.call(RunCopy, { plan, to, from, host, tags, snapshots });
    runs += records.length;
    const isLast = plan === plans.at(-1);
    if (records.length > 0 || (names.length === 0 && (runs > 0 || !isLast))) return records;
    const who = names.length > 0 ? `Plan "${plan}" has no` : 'No plan has a';
    throw new Failure('usage', `${who} "copy" in the config. Add one, or give --to REPOSITORY.`);
  });
}

export function purgeCommand(command: Command): void {
  command
    .argument('<plan>')
    .argument('<repository>')
    .option('--host <name>', "another machine's snapshots")
    .option('--confirm <plan>', "the plan's name again; without it nothing is removed")
    .action(action(purge));
}

async function purge(
  invocation: Invocation,
  plan: string,
  repository: string,
  { host, confirm }: { host?: string; confirm?: string },
) {
  const cells = await connect(invocation, ['Forget', ...operationCells]);
  return runEach(invocation, [plan], () =>
    cells.call(RunPurge, { plan, repository, host, confirm }),
  );
}
