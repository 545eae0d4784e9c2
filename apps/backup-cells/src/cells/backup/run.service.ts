import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Logger } from '@cellwork/di';
import { IRQ, type RequestOf } from '@cellwork/net';
import { Config, type Plan, type Repository } from '../../config/config.js';
import { groupOf, planTag, unsoundTag } from '../../groups/group.js';
import { Ledger, type Baseline } from '../../groups/ledger.js';
import { takeSnapshot } from '../../restic/backup.js';
import { eachEntry, measureSnapshot } from '../../restic/contents.js';
import type { ResticRepository } from '../../restic/repository.js';
import { listSnapshots, tagSnapshots } from '../../restic/snapshots.js';
import { messageOf } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { Runs, type Run } from '../../runs/runs.js';
import { Host } from '../../state/host.js';
import { formatBytes } from '../../text/format.js';
import { RunBackup } from './contract.js';
import { describe, hadParent, judgeBackup } from './judge.js';
import { gatherSources, hasVaryingPaths, stagingFolder } from './sources.js';

@Handles(RunBackup)
export class BackupService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunBackup>>,
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
    private readonly logger: Logger,
  ) {}

  handle(): Promise<RunRecord[]> {
    const plan = this.config.plan(this.irq.body.plan);
    const repositories = this.config.among(plan, plan.repository, this.irq.body.repository);
    return this.runs.performEach(
      repositories.map((repository) => ({ operation: 'backup' as const, plan, repository })),
      async (run, { repository }) => {
        const staging = stagingFolder(this.config, plan, repository);
        try {
          await this.#backUp(run, plan, repository, staging);
        } finally {
          await rm(staging, { recursive: true, force: true });
        }
      },
    );
  }

  async #backUp(run: Run, plan: Plan, settings: Repository, staging: string): Promise<void> {
    const acceptShrinkage = this.irq.body.accept_shrinkage ?? false;
    const repository = await run.open(settings);
    const ledger = await Ledger.open(this.config.stateDir, plan.name, settings.name);
    const { source, probes, gaps, staged } = await gatherSources(this.config, plan, staging, run);

    await ledger.begin();
    const { snapshotId, ...result } = await takeSnapshot(repository, {
      source,
      host: this.host.name,
      tags: [planTag(plan.name), ...plan.tags],
      pathsVary: hasVaryingPaths(plan),
      // An unsound snapshot cannot stand in for this one, even where nothing has changed since.
      skipIfUnchanged: plan.skip_if_unchanged && ledger.endsSound,
      onProgress: (progress) => run.progress('backing up', progress),
    });
    const { stats } = result;
    if (snapshotId) run.setSnapshot(snapshotId);
    if (snapshotId) gaps.push(...(await dumpsLeftOut(repository, snapshotId, staged)));

    const mayHaveHistory = hadParent(stats) || hasVaryingPaths(plan) || 'write' in source;
    const baseline =
      ledger.baseline ??
      (mayHaveHistory ? await this.#recoverBaseline(repository, plan, snapshotId) : null);
    const verdict = judgeBackup({ plan, probes, gaps, result, baseline, acceptShrinkage });
    await ledger.finish(snapshotId, verdict.grade, verdict.baseline);
    verdict.warnings.forEach(run.warn);

    const sound = verdict.grade === 'sound';
    const size = describe({
      files: stats.total_files_processed,
      bytes: stats.total_bytes_processed,
    });
    const added = snapshotId ? `${formatBytes(stats.data_added)} new` : 'unchanged, so no snapshot';
    Object.assign(run.details, { sound, stats, summary: `${size}, ${added}` });
    if (!snapshotId) run.details.skipped = true;
    else if (!sound && !settings.append_only) await this.#markUnsound(run, repository, snapshotId);
  }

  /** With its state lost, a plan is compared with its last good snapshot in the repository. */
  async #recoverBaseline(
    repository: ResticRepository,
    plan: Plan,
    newId: string | undefined,
  ): Promise<Baseline | null> {
    const last = groupOf(await listSnapshots(repository), plan.name, this.host.name).findLast(
      ({ id, tags }) => id !== newId && !tags.includes(unsoundTag),
    );
    if (!last) return null;
    return { total: await measureSnapshot(repository, last.id), sources: {}, changed: null };
  }

  /** The ledger already knows, so a repository that is busy or refuses is no failure. */
  async #markUnsound(run: Run, repository: ResticRepository, id: string): Promise<void> {
    try {
      await tagSnapshots(repository, [id], unsoundTag, { once: true });
      const tagged = (await listSnapshots(repository)).find(({ original }) => original === id);
      if (tagged) run.setSnapshot(tagged.id);
    } catch (error) {
      this.logger.warn(`Snapshot ${id.slice(0, 8)} was not tagged as unsound: ${messageOf(error)}`);
    }
  }
}

/** A plan's excludes apply to its dumps too, and restic drops an excluded source without a word. */
async function dumpsLeftOut(repository: ResticRepository, id: string, staged: readonly string[]) {
  if (staged.length === 0) return [];
  const absent = new Set(staged);
  await eachEntry(repository, id, ({ path }) => absent.delete(path), {
    folders: [dirname(staged[0]!)],
  });
  return [...absent].map((path) => `The dump ${path} was left out by one of the plan's excludes.`);
}
