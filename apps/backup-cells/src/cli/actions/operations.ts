import type { InputOf, Route } from '@cellwork/net';
import { RunBackup } from '../../cells/backup/contract.js';
import { RunCheck, RunDrill } from '../../cells/check/contract.js';
import { RunCopy } from '../../cells/copy/contract.js';
import { RunForget, RunPrune, RunPurge } from '../../cells/forget/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { runRecords } from '../../modules/records/run-record.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { operationCells, runEach } from '../runs.js';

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

export const backup = forEach('plans', RunBackup, (plan, o: BackupOptions) => ({
  plan,
  repository: o.repository,
  accept_shrinkage: o.acceptShrinkage,
  drop_sources: o.dropSource,
}));

export const forget = forEach('plans', RunForget, (plan, o: Only & { dryRun?: true }) => ({
  plan,
  repository: o.repository,
  dry_run: o.dryRun,
}));

export const prune = forEach('repositories', RunPrune, (repository) => ({ repository }));

export const check = forEach(
  'repositories',
  RunCheck,
  (repository, o: { readData?: true; readDataSubset?: string }) => ({
    repository,
    read_data: o.readData,
    read_data_subset: o.readDataSubset,
  }),
);

export const drill = forEach('plans', RunDrill, (plan, o: Only & { all?: true }) => ({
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

export async function copy(invocation: Invocation, names: string[], options: CopyOptions) {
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

export async function purge(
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
