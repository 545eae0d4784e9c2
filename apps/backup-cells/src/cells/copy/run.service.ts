import { Service, type RequestOf } from '@cellwork/net';
import { Config, type Plan, type Repository } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { groupOf, unsoundTag } from '../../modules/history/group.js';
import { History } from '../../modules/history/history.js';
import { manifestOf } from '../../modules/history/manifest.js';
import { findById, requireGroup, shortId } from '../../modules/history/select.js';
import { ownSnapshots } from '../../modules/history/sources.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import {
  copySnapshots,
  listSnapshots,
  originOf,
  type Snapshot,
} from '../../modules/restic/snapshots.js';
import { Runs, type Run } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import { count } from '../../modules/text/format.js';
import { chooseCopies } from './choose.js';
import { RunCopy } from './contract.js';

interface CopyJob {
  operation: 'copy';
  plan: Plan;
  repository: Repository;
  source: Repository;
  mirror: Plan['copy'][number];
}

@Service({ scope: 'publish', route: RunCopy })
export class CopyService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  handle(body: RequestOf<typeof RunCopy>): Promise<RunRecord[]> {
    const { plan: name, to, from } = body;
    const plan = this.config.plan(name);
    const mirrors: Plan['copy'] = to
      ? [plan.copy.find((it) => it.to === to) ?? { to, tags: [] }]
      : plan.copy;
    const jobs = mirrors.map((mirror): CopyJob => {
      const repository = this.config.repository(mirror.to);
      const source = this.config.repository(from ?? mirror.from ?? plan.repository[0]!);
      if (source.location === repository.location) {
        throw new Failure('usage', `Repository "${source.name}" cannot be copied to itself.`);
      }
      return { operation: 'copy', plan, repository, source, mirror };
    });
    return this.runs.performEach(jobs, (run, job) => this.#copy(run, job, body));
  }

  async #copy(run: Run, job: CopyJob, body: RequestOf<typeof RunCopy>): Promise<void> {
    const { plan, mirror } = job;
    const { host = this.host.name, tags = mirror.tags, snapshots: ids = [] } = body;
    run.details.from = job.source.name;
    const [source, target] = [await run.open(job.source), await run.open(job.repository)];
    const [from, to] = [await History.read(source), await History.read(target)];
    [...from.warnings, ...to.warnings].forEach(run.warn);
    const [offered, present] = [from.snapshots, to.snapshots];

    const wanted =
      ids.length > 0
        ? [...new Set(ids.map((id) => findById(offered, id)))]
        : requireGroup(offered, { plan: plan.name, host }).filter(
            (it) => tags.length === 0 || tags.some((tag) => it.tags.includes(tag)),
          );
    if (wanted.length === 0) run.warn(`No snapshot has the tag ${tags.join(' or ')}.`);
    const lacking = await chooseCopies(
      { history: from, snapshots: wanted },
      { history: to, snapshots: ids.length > 0 ? present : groupOf(present, plan.name, host) },
      ids.length > 0 ? undefined : mirror.retention,
      Date.now(),
    );
    const newest = ownSnapshots(wanted, plan, this.config.file).at(-1);
    if (newest && !(await from.isSound(newest))) {
      run.warn(`The newest snapshot, ${shortId(newest)}, is not sound, and neither is its copy.`);
    }
    await carryVerdicts(from, to, wanted, lacking);

    run.details.copied = [];
    if (lacking.length > 0) {
      run.progress(`copying ${count(lacking.length, 'snapshot')}`);
      await copySnapshots(
        source,
        target,
        lacking.map(({ id }) => id),
      );
      // restic prints no result that can be read, and exits 0 for a snapshot that it skips.
      const arrived = new Map((await listSnapshots(target)).map((it) => [originOf(it), it.id]));
      run.details.copied = lacking.flatMap((it) => arrived.get(originOf(it)) ?? []);
    }
    const { copied } = run.details;
    if (copied.length > 0) run.setSnapshot(copied.at(-1)!);
    if (copied.length < lacking.length) {
      throw new Failure(
        'failed',
        `Only ${copied.length} of ${lacking.length} snapshots were copied.`,
      );
    }
    run.details.summary = `copied ${count(copied.length, 'snapshot')} from ${job.source.name}`;
  }
}

/** Marks unsound snapshots in the target before the copy, so that after a crash none looks sound. */
async function carryVerdicts(
  from: History,
  to: History,
  wanted: readonly Snapshot[],
  lacking: readonly Snapshot[],
): Promise<void> {
  const present = new Set(to.snapshots.map(originOf));
  const isNew = new Set(lacking);
  const relevant = wanted.filter((it) => isNew.has(it) || present.has(originOf(it)));
  const unmarked = new Set(await from.unmarked(relevant));
  for (const snapshot of relevant) {
    if (isNew.has(snapshot) && snapshot.tags.includes(unsoundTag)) continue;
    // With no manifest, its verdict rests on earlier snapshots that the copy may never have.
    const needsOthers = isNew.has(snapshot) && !manifestOf(snapshot);
    if (
      from.isMarked(snapshot) ||
      unmarked.has(snapshot) ||
      (needsOthers && !(await from.isSound(snapshot)))
    ) {
      await to.mark(snapshot);
    }
  }
}
