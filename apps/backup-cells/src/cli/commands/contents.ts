import { resolve } from 'node:path';
import type { InputOf } from '@cellwork/net';
import { Option, type Command } from 'commander';
import { DiffSnapshots, ListFiles, PlanStats } from '../../cells/snapshots/contract.js';
import {
  count,
  formatBytes,
  formatNumber,
  formatTime,
  printable,
} from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import { gather } from '../gather.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';

export function located(command: Command): Command {
  return command
    .option('-r, --repository <name>', 'only this repository')
    .option('--host <name>', "only this machine's snapshots");
}

interface Place {
  repository?: string;
  host?: string;
}

export function lsCommand(command: Command): void {
  located(command)
    .argument('<plan>')
    .argument('[folder...]')
    .option('--snapshot <id>', 'which one (default: the newest)')
    .addOption(
      new Option('--sort <key>', 'the order').choices(['name', 'size', 'mtime', 'extension']),
    )
    .option('--reverse', 'the other way round')
    .action(action(ls));
}

async function ls(
  invocation: Invocation,
  plan: string,
  folders: string[],
  options: Omit<InputOf<typeof ListFiles>, 'plan' | 'folders'>,
) {
  const cells = await connect(invocation, ['Snapshots']);
  const entries = await cells.call(ListFiles, {
    ...options,
    plan,
    folders: folders.map((it) => resolve(it)),
  });
  invocation.print(entries, () =>
    table(
      ['MODE', 'SIZE', 'MODIFIED', 'PATH'],
      entries.map(({ permissions, type, size, mtime, path }) => [
        permissions,
        type === 'file' ? formatBytes(size) : type,
        formatTime(mtime),
        path,
      ]),
    ),
  );
}

export function diffCommand(command: Command): void {
  located(command).argument('<plan>').argument('[from]').argument('[to]').action(action(diff));
}

async function diff(
  invocation: Invocation,
  plan: string,
  from: string | undefined,
  to: string | undefined,
  place: Place,
) {
  const cells = await connect(invocation, ['Snapshots']);
  const result = await cells.call(DiffSnapshots, { ...place, plan, from, to });
  invocation.print(result, () =>
    [
      ...result.changes.map(({ change, path }) => `${change.padEnd(8)}  ${printable(path)}`),
      `${count(result.changes.length, 'change')} from ${result.from.slice(0, 8)} to ${result.to.slice(0, 8)}: ` +
        `${formatBytes(result.bytes_added)} added, ${formatBytes(result.bytes_removed)} removed`,
    ].join('\n'),
  );
}

export function statsCommand(command: Command): void {
  located(command).argument('[plan...]').action(action(stats));
}

async function stats(invocation: Invocation, plans: string[], { repository, host }: Place) {
  const cells = await connect(invocation, ['Snapshots']);
  const config = await invocation.config();
  const places = config.plans(plans).flatMap((plan) => {
    const holders = repository ? config.repositories([repository]) : config.holdersOf(plan);
    return holders.map(({ name }) => ({ plan: plan.name, repository: name, host }));
  });
  return gather(
    invocation,
    places,
    (place) => cells.call(PlanStats, place),
    (all) => ({
      text: table(
        ['PLAN', 'REPOSITORY', 'SNAPSHOTS', 'FILES', 'SIZE', 'STORED'],
        all.map((it) => [
          it.plan,
          it.repository,
          formatNumber(it.snapshots),
          formatNumber(it.files),
          formatBytes(it.bytes),
          formatBytes(it.stored_bytes),
        ]),
      ),
    }),
  );
}
