import { resolve } from 'node:path';
import type { Command } from 'commander';
import {
  AdoptSnapshots,
  FindFiles,
  ListSnapshots,
  type SnapshotInfo,
} from '../../cells/snapshots/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { count, formatBytes, formatTime, printable } from '../../modules/text/format.js';
import { action, collect } from '../command.js';
import { connect, type Cells } from '../connect.js';
import { gather } from '../gather.js';
import type { Invocation } from '../invocation.js';
import { parseMoment } from '../moment.js';
import { table } from '../table.js';
import { located } from './contents.js';

function filtered(command: Command): Command {
  return located(command)
    .option('--tag <tag>', 'only snapshots with this tag; may be repeated', collect)
    .option('--path <path>', 'only snapshots of this source')
    .option('--since <time>', 'from this time: a date, a date and time, or an age like 3d')
    .option('--until <time>', 'up to this time');
}

interface Filters {
  repository?: string;
  host?: string;
  tag?: string[];
  path?: string;
  since?: string;
  until?: string;
}

function filterOf({ host, tag, path, since, until }: Filters) {
  const times = { since: parseMoment(since, 'start'), until: parseMoment(until, 'end') };
  // No tag holds a comma. As in restic, `a,b` asks for both.
  const tags = tag?.flatMap((it) => it.split(','));
  return { host, tags, path: path && resolve(path), ...times };
}

/** Where to look: each named plan in each repository that holds it, or else every repository. */
async function placesOf(cells: Cells, plans: string[], only: string | undefined) {
  const named = await cells.repositories(only === undefined ? [] : [only]);
  if (plans.length === 0) return named.map((repository) => ({ repository }));
  const places = (await cells.plans(plans)).map(async (plan) =>
    (only === undefined ? await cells.holders(plan) : named).map((repository) => ({
      repository,
      plan,
    })),
  );
  return (await Promise.all(places)).flat();
}

const groupKeys = ['repository', 'plan', 'host', 'tags', 'paths'] as const;
type GroupKey = (typeof groupKeys)[number];

function parseGroupKeys(text: string): GroupKey[] {
  const keys = text.split(',').map((key) => groupKeys.find((known) => known === key.trim()));
  if (keys.every((key) => key !== undefined)) return keys;
  throw new Failure('usage', `--group-by takes any of: ${groupKeys.join(', ')}.`);
}

function grouped(snapshots: readonly SnapshotInfo[], keys: readonly GroupKey[], latest: number) {
  const groups = new Map<string, { group: Record<string, unknown>; snapshots: SnapshotInfo[] }>();
  for (const snapshot of snapshots) {
    const values = keys
      .map((key) => snapshot[key])
      .map((it) => (Array.isArray(it) ? it.toSorted() : it));
    const id = JSON.stringify(values);
    const group = Object.fromEntries(keys.map((key, index) => [key, values[index]]));
    if (!groups.has(id)) groups.set(id, { group, snapshots: [] });
    groups.get(id)!.snapshots.push(snapshot);
  }
  return [...groups.values()].map((it) => ({ ...it, snapshots: it.snapshots.slice(-latest) }));
}

function snapshotTable(snapshots: readonly SnapshotInfo[]): string {
  if (snapshots.length === 0) return 'No snapshots.';
  const rows = snapshots.map((it) => [
    it.id.slice(0, 8),
    formatTime(it.time),
    it.repository,
    it.plan ?? '-',
    it.host,
    it.sound === null ? '?' : it.sound ? 'yes' : 'NO',
    it.tags.filter((tag) => tag !== `plan:${it.plan}`).join(','),
    it.paths.slice(0, 3).join(', ') +
      (it.paths.length > 3 ? ` and ${it.paths.length - 3} more` : ''),
  ]);
  return table(['ID', 'TIME', 'REPOSITORY', 'PLAN', 'HOST', 'SOUND', 'TAGS', 'PATHS'], rows);
}

export function snapshotsCommand(command: Command): void {
  filtered(command)
    .argument('[plan...]')
    .option(
      '--group-by <keys>',
      'any of repository, plan, host, tags and paths, with commas between',
    )
    .option('--latest <n>', 'only the newest n of each group, or else of each plan and host')
    .action(action(snapshots));
}

async function snapshots(
  invocation: Invocation,
  plans: string[],
  options: Filters & { groupBy?: string; latest?: string },
) {
  const keys = options.groupBy === undefined ? undefined : parseGroupKeys(options.groupBy);
  if (!/^[1-9]\d*$/.test(options.latest ?? '1')) {
    throw new Failure('usage', '--latest takes a whole number above 0.');
  }
  const latest = Number(options.latest ?? Infinity);
  const filter = filterOf(options);
  const none =
    plans.length > 0
      ? 'No snapshots. Name no plan to list those of other plans and tools too.'
      : snapshotTable([]);
  const cells = await connect(invocation, ['Snapshots']);
  return gather<object & { repository: string }, SnapshotInfo>(
    invocation,
    await placesOf(cells, plans, options.repository),
    (place) => cells.call(ListSnapshots, { ...filter, ...place }),
    (all) => {
      const groups = grouped(all, keys ?? ['repository', 'plan', 'host'], latest);
      if (!keys) {
        const shown = new Set(groups.flatMap((group) => group.snapshots));
        const json = all.filter((snapshot) => shown.has(snapshot));
        return { json, text: json.length > 0 ? snapshotTable(json) : none };
      }
      const sections = groups.map(({ group, snapshots: members }) => {
        const title = keys.map((key) => `${key}: ${String(group[key] ?? '-')}`).join('  ');
        return `${printable(title)}\n${snapshotTable(members)}`;
      });
      return { json: groups, text: sections.join('\n\n') || none };
    },
  );
}

export function findCommand(command: Command): void {
  filtered(command)
    .argument('<pattern>')
    .argument('[plan...]')
    .option('-i, --ignore-case', 'match either letter case')
    .action(action(find));
}

async function find(
  invocation: Invocation,
  pattern: string,
  plans: string[],
  options: Filters & { ignoreCase?: true },
) {
  const query = { ...filterOf(options), pattern, ignore_case: options.ignoreCase };
  const cells = await connect(invocation, ['Snapshots']);
  return gather(
    invocation,
    await placesOf(cells, plans, options.repository),
    (place) => cells.call(FindFiles, { ...query, ...place }),
    (found) => {
      const rows = found.map((it) => [
        it.snapshot_id.slice(0, 8),
        formatTime(it.snapshot_time),
        it.repository,
        it.type === 'file' ? formatBytes(it.size) : it.type,
        formatTime(it.mtime),
        it.path,
      ]);
      const header = ['SNAPSHOT', 'TAKEN', 'REPOSITORY', 'SIZE', 'MODIFIED', 'PATH'];
      return { text: rows.length > 0 ? table(header, rows) : 'Nothing matches.' };
    },
  );
}

export function adoptCommand(command: Command): void {
  filtered(command)
    .argument('<plan>')
    .argument('[snapshot...]')
    .option('--all', 'all from this machine that have no plan')
    .option('-n, --dry-run', 'only list them')
    .action(action(adopt));
}

async function adopt(
  invocation: Invocation,
  plan: string,
  ids: string[],
  options: Filters & { all?: true; dryRun?: true },
) {
  const filter = filterOf(options);
  if (ids.length === 0 && !options.all && !Object.values(filter).some(Boolean)) {
    throw new Failure('usage', 'Say which snapshots: by their ids, by a filter, or with --all.');
  }
  const { repository, dryRun: dry_run } = options;
  const cells = await connect(invocation, ['Snapshots']);
  const adopted = await cells.call(AdoptSnapshots, {
    ...filter,
    plan,
    repository,
    snapshots: ids,
    dry_run,
  });
  invocation.print(
    adopted,
    () =>
      `${snapshotTable(adopted)}\n${dry_run ? 'Would adopt' : 'Adopted'} ${count(adopted.length, 'snapshot')}. ` +
      `See what retention makes of them with "backup-cells forget ${plan} --dry-run".`,
  );
}
