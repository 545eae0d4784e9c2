import { mkdir, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { Service, type RequestOf } from '@cellwork/net';
import { Config, type Plan, type Repository } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { History } from '../../modules/history/history.js';
import { shortId } from '../../modules/history/select.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { eachEntry } from '../../modules/restic/contents.js';
import { literalPattern } from '../../modules/restic/pattern.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import { restoreSnapshot } from '../../modules/restic/restore.js';
import { batches } from '../../modules/restic/snapshots.js';
import { Runs, type Run } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import { removeTree } from '../../modules/state/tree.js';
import { count, formatBytes } from '../../modules/text/format.js';
import { compareWithLive } from './compare.js';
import { RunDrill } from './contract.js';
import { Sampler } from './sample.js';

const pathsPerRestore = 400;

@Service({ scope: 'publish', route: RunDrill })
export class DrillService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  handle(body: RequestOf<typeof RunDrill>): Promise<RunRecord[]> {
    const plan = this.config.plan(body.plan);
    const limits = { ...plan.drill, all: body.all ?? plan.drill.all };
    const repositories = body.repository
      ? this.config.holdersOf(plan, body.repository)
      : this.config.repositories(plan.repository);
    return this.runs.performEach(
      repositories.map((repository) => ({ operation: 'drill' as const, plan, repository })),
      async (run, { repository }) => {
        // A fixed name, so that the next drill clears what a killed one left.
        const base = plan.drill.scratch_dir ?? join(this.config.stateDir, 'drills');
        const scratch = join(base, `drill-${plan.name}@${repository.name}`);
        await removeTree(scratch);
        await mkdir(scratch, { recursive: true, mode: 0o700 });
        try {
          await this.#drill(run, { ...plan, drill: limits }, repository, scratch);
        } finally {
          await removeTree(scratch);
        }
      },
    );
  }

  async #drill(run: Run, plan: Plan, settings: Repository, scratch: string): Promise<void> {
    const repository = await run.open(settings);
    const history = await History.read(repository);
    if (history.damaged.length > 0) run.details.damaged_snapshots = [...history.damaged];
    const { snapshot, warnings } = await history.select({ plan: plan.name, host: this.host.name });
    run.setSnapshot(snapshot.id);
    warnings.forEach(run.warn);

    run.progress('choosing files');
    const wanted = await chooseFiles(repository, snapshot.id, plan.drill);
    if (wanted.files === 0) {
      const why = `no file of at most ${formatBytes(plan.drill.size)} (drill.size)`;
      throw new Failure('failed', `Nothing was proved: snapshot ${shortId(snapshot)} has ${why}.`);
    }
    await requireRoom(scratch, wanted.bytes);
    for (const include of wanted.includes) {
      await restoreSnapshot(repository, {
        snapshotId: snapshot.id,
        target: scratch,
        include,
        verify: true,
        noCache: true,
        // Without a lock, packs that a prune removes meanwhile would look like damage.
        lock: true,
        onProgress: (progress) => run.progress('restoring', progress),
      });
    }

    run.progress('comparing');
    const { different, ...found } = await compareWithLive(
      scratch,
      Date.parse(snapshot.time),
      run.signal,
    );
    Object.assign(run.details, found);
    if (found.files < wanted.files || found.bytes < wanted.bytes) {
      throw new Failure(
        'damaged',
        `Only ${found.files} of ${count(wanted.files, 'file')} came back (${found.bytes} of ` +
          `${wanted.bytes} bytes). Run "backup-cells check ${settings.name} --read-data".`,
      );
    }
    if (different.length > 0) {
      throw new Failure(
        'failed',
        `The backup differs from ${count(different.length, 'live file')} that nothing has written to ` +
          `since, so the disk or the backup is wrong: ${different.slice(0, 10).join(', ')}`,
      );
    }
    run.details.summary =
      `restored and verified ${count(found.files, 'file')} (${formatBytes(found.bytes)}); ` +
      `${found.compared} compared with the live files`;
  }
}

/** The files to restore, as one list of `--include` patterns for each restic process. */
async function chooseFiles(
  repository: ResticRepository,
  snapshotId: string,
  limits: Plan['drill'],
) {
  const sampler = new Sampler(limits);
  const total = { files: 0, bytes: 0 };
  await eachEntry(
    repository,
    snapshotId,
    ({ type, path, size }) => {
      if (type !== 'file') return;
      total.files++;
      total.bytes += size;
      sampler.offer({ path, size });
    },
    { noCache: true },
  );
  const sample = sampler.take();
  if (limits.all || sample.length === total.files) {
    return { ...total, includes: [[]] };
  }
  const patterns = sample.map(({ path }) => literalPattern(path));
  const bytes = sample.reduce((sum, { size }) => sum + size, 0);
  return { files: sample.length, bytes, includes: batches(patterns, pathsPerRestore) };
}

/** A drill must not be what fills the disk. */
async function requireRoom(folder: string, bytes: number): Promise<void> {
  const { bavail, bsize } = await statfs(folder);
  if (bytes <= bavail * bsize * 0.9) return;
  throw new Failure(
    'failed',
    `The drill needs ${formatBytes(bytes)}, and ${folder} has ${formatBytes(bavail * bsize)} free. ` +
      'Lower drill.size, or set drill.scratch_dir.',
  );
}
