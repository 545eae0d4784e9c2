import { rm } from 'node:fs/promises';
import type { Logger } from '@cellwork/di';
import type { Config, Plan, Repository } from '../../modules/config/config.js';
import { messageOf } from '../../modules/errors/failure.js';
import type { Contents } from '../../modules/history/contents.js';
import { groupOf, planTag, unsoundTag } from '../../modules/history/group.js';
import { History } from '../../modules/history/history.js';
import { Ledger } from '../../modules/history/ledger.js';
import { encodeManifest, manifestOf, type Manifest } from '../../modules/history/manifest.js';
import { shortId } from '../../modules/history/select.js';
import { ownSnapshots } from '../../modules/history/sources.js';
import { judgeSnapshot } from '../../modules/history/verdict.js';
import {
  requireBackupFlags,
  takeSnapshot,
  type BackupResult,
} from '../../modules/restic/backup.js';
import { filterMatcher } from '../../modules/restic/pattern.js';
import { listSnapshots, tagSnapshots, type Snapshot } from '../../modules/restic/snapshots.js';
import type { Run } from '../../modules/runs/runs.js';
import { count, formatBytes } from '../../modules/text/format.js';
import { buildManifest } from './expectation.js';
import { describe, explain } from './explain.js';
import { isMissing } from './globs.js';
import { areAlike, measureNew, type Taken } from './measure.js';
import { Mounts } from './mounts.js';
import { gatherSources, stagingFolder } from './sources.js';

/** With fewer files than this, the share that changed says nothing. */
const minFilesForShare = 20;

export interface BackupJob {
  config: Config;
  logger: Logger;
  run: Run;
  host: string;
  plan: Plan;
  settings: Repository;
  /** The user accepts whatever has shrunk or gone. */
  accept: boolean;
  /** The sources that the user has given up. */
  drop: readonly string[];
}

/** One backup of a plan to one repository. */
export async function backUp(job: BackupJob): Promise<void> {
  const staging = stagingFolder(job.config, job.plan, job.settings);
  try {
    const backup = await prepare(job, staging);
    const saved = await save(backup);
    await record(backup, saved, await judge(backup, saved));
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

type Prepared = Awaited<ReturnType<typeof prepare>>;
type Saved = { result: BackupResult; taken: Taken };

/** Gathers the sources, and works out from earlier snapshots what this one must hold. */
async function prepare(job: BackupJob, staging: string) {
  const { config, run, host, plan, settings, accept, drop } = job;
  const repository = await run.open(settings);
  if (plan.skip_if_unchanged) repository.version.require('skip_if_unchanged');
  requireBackupFlags(repository.version, plan.backup_flags);
  const ledger = await Ledger.open(config.stateDir, plan.name, settings.name);
  const history = await History.read(repository, { cached: true });
  history.warnings.forEach(run.warn);
  const group = groupOf(history.snapshots, plan.name, host);
  const sources = await gatherSources(config, plan, staging, run, group);
  for (const snapshot of await history.unmarked(group)) await history.mark(snapshot);

  const manifest = await buildManifest({ plan, config, sources, history, group, accept, drop });
  const own = ownSnapshots(group, plan, config.file);
  const parent = await parentAmong(history, own);
  const isKnownUnsound =
    sources.isAnyMissing || manifest.gaps.length + manifest.unmounted.length > 0;
  // A snapshot can stand in for this one only if a restore would take it, and it says the same.
  const maySkip =
    parent !== undefined &&
    parent.snapshot === own.at(-1) &&
    areAlike(manifest, manifestOf(parent.snapshot)) &&
    !(isKnownUnsound || accept || drop.length > 0) &&
    (await history.isSound(parent.snapshot));
  return {
    ...job,
    repository,
    ledger,
    history,
    sources,
    manifest,
    parent,
    isKnownUnsound,
    maySkip,
  };
}

/** Has restic take the snapshot, and measures it. Where restic skips it, the parent stands in. */
async function save(backup: Prepared): Promise<Saved> {
  const { run, host, plan, repository, ledger, manifest, parent } = backup;
  const tags = [planTag(plan.name), ...plan.tags, ...(backup.isKnownUnsound ? [unsoundTag] : [])];
  const annotations = encodeManifest(manifest);
  const time = new Date().toISOString();
  let doubted: Promise<void> | undefined;
  const result = await takeSnapshot(repository, {
    source: backup.sources.source,
    host,
    tags,
    annotations,
    parent: parent?.snapshot.id,
    skipIfUnchanged: plan.skip_if_unchanged && backup.maySkip,
    flags: plan.backup_flags,
    isAcceptable: filterMatcher(plan.accept_unreadable),
    onUnread: () => void (doubted ??= ledger.doubt(manifest.order).catch(() => {})),
    onProgress: (progress) => run.progress('backing up', progress),
  });
  await doubted;
  const id = result.snapshotId;
  if (!id) return { result, taken: parent! };

  run.setSnapshot(id);
  run.progress('judging the snapshot');
  // As far as it can be told without another start of restic.
  const paths = manifest.named.map(({ path }) => path);
  const known = { id, original: null, time, host, user: '', tags, paths, excludes: annotations };
  return { result, taken: await measureNew(repository, known, result, parent) };
}

/** Grades the snapshot, and warns of all that is wrong with it. */
async function judge(
  { run, plan, ledger, manifest, parent, accept }: Prepared,
  { result, taken }: Saved,
) {
  const verdict = judgeSnapshot(manifest, taken.contents);
  const cutShort = result.vanished > 0 ? await lostMeanwhile(manifest, taken.contents) : [];
  const isLacking = result.isIncomplete || result.missing.names.length + cutShort.length > 0;
  const grade = verdict.grade !== 'sound' ? 'depleted' : isLacking ? 'incomplete' : 'sound';
  const earlier = parent && manifestOf(parent.snapshot);
  const causes = await explain(plan, manifest, verdict.faults, result, earlier);
  [...causes, ...cutShort].forEach(run.warn);

  // With --force, restic counts every file as new.
  const before = plan.backup_flags.includes('--force') ? 0 : (parent?.contents.total.files ?? 0);
  // A renamed file counts as changed too.
  const changed =
    before < minFilesForShare ? null : Math.max(0, 1 - result.stats.files_unmodified / before);
  const limit = Math.max(plan.guard.change, 2 * ledger.usualChange);
  if (grade !== 'depleted' && !accept && changed !== null && changed > limit) {
    run.warn(
      `${Math.round(changed * 100)}% of the files changed or went since the last backup, which is ` +
        'unusual for this plan. If you did not expect it, look at "backup-cells diff".',
    );
  }
  return { grade, changed } as const;
}

/** Puts the result in the run's record, the state folder and, if it is unsound, the repository. */
async function record(
  backup: Prepared,
  { result, taken }: Saved,
  { grade, changed }: Awaited<ReturnType<typeof judge>>,
): Promise<void> {
  const { run, ledger, history, manifest } = backup;
  const { snapshotId: id, stats } = result;
  const total = { files: stats.total_files_processed, bytes: stats.total_bytes_processed };
  Object.assign(run.details, { sound: grade === 'sound', stats, summary: summaryOf(result) });
  if (!id) run.details.skipped = true;
  try {
    await history.remember(id ? taken : undefined);
    await ledger.finish({ id, order: manifest.order, grade, total, changed });
  } finally {
    if (id && grade !== 'sound' && !backup.isKnownUnsound) {
      await markUnsound(backup, taken, grade === 'incomplete');
    }
  }
}

/** The tag is for people and for plain restic. A note is needed where the contents do not tell. */
async function markUnsound(
  { run, logger, repository, history }: Prepared,
  { snapshot, contents }: Taken,
  needsMark: boolean,
): Promise<void> {
  if (!repository.settings.append_only) {
    try {
      await tagSnapshots(repository, [snapshot.id], [unsoundTag], { once: true });
      const tagged = (await listSnapshots(repository)).find((it) => it.original === snapshot.id);
      if (tagged) {
        await history.remember({ snapshot: tagged, contents });
        return run.setSnapshot(tagged.id);
      }
    } catch (error) {
      logger.warn(`Snapshot ${shortId(snapshot)} was not tagged as unsound: ${messageOf(error)}`);
    }
  }
  if (needsMark) await history.mark(snapshot);
}

/** The last snapshot that has the sources, so that restic need not read them again after a gap. */
async function parentAmong(history: History, own: readonly Snapshot[]): Promise<Taken | undefined> {
  let fallback: Taken | undefined;
  for (const snapshot of own.toReversed()) {
    const { grade } = await history.verdict(snapshot);
    if (grade === 'unreadable') continue;
    const taken = { snapshot, contents: (await history.contents(snapshot))! };
    if (grade !== 'depleted') return taken;
    fallback ??= taken;
  }
  return fallback;
}

/** Files vanish harmlessly one by one, but not along with their whole source or disk. */
async function lostMeanwhile(manifest: Manifest, contents: Contents): Promise<string[]> {
  const mounts = await Mounts.read();
  const lost: string[] = [];
  for (const [path, { place, type, files }] of Object.entries(contents.paths)) {
    if (files > 0 && manifest.mounts.includes(path) && !(await mounts.has(path))) {
      lost.push(`${path} was unmounted while restic read it.`);
    } else if (place === 'root' && type === 'dir' && (await isMissing(path))) {
      lost.push(`The source ${path} went away while restic read it.`);
    }
  }
  return lost;
}

function summaryOf({ snapshotId, stats, vanished, accepted }: BackupResult): string {
  return [
    describe({ files: stats.total_files_processed, bytes: stats.total_bytes_processed }),
    snapshotId ? `${formatBytes(stats.data_added)} new` : 'unchanged, so no snapshot',
    ...(vanished > 0 ? [`${count(vanished, 'file')} vanished`] : []),
    ...(accepted > 0 ? [`${count(accepted, 'file')} unreadable as accepted`] : []),
  ].join(', ');
}
