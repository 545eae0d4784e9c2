import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { IRQ, type RequestOf } from '@cellwork/net';
import { shortId } from '../../groups/select.js';
import { measureSnapshot } from '../../restic/contents.js';
import { patternMatcher } from '../../restic/pattern.js';
import { requireRestoreFeatures, restoreSnapshot } from '../../restic/restore.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { isVacant } from '../../state/tree.js';
import { count, formatBytes } from '../../text/format.js';
import { RunRestore } from './contract.js';
import { Restorer, type Restoring } from './restorer.js';

@Handles(RunRestore)
export class RestoreService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunRestore>>,
    private readonly restorer: Restorer,
  ) {}

  handle(): Promise<RunRecord[]> {
    return this.restorer.perform(this.irq.body, (restoring) => this.#restore(restoring));
  }

  async #restore(restoring: Restoring): Promise<void> {
    const { run, repository, snapshot } = restoring;
    const { to, force, dry_run: dryRun, ...options } = this.irq.body;
    requireRestoreFeatures(repository, { ...options, dryRun });
    if (!force && !options.overwrite && !(await isVacant(to))) {
      throw new Failure(
        'failed',
        `${to} is not an empty folder. Choose one that is, or add --force to write over what is there.`,
      );
    }

    const size = await this.#measure(restoring);
    Object.assign(run.details, { target: to, ...size });
    if (!dryRun) await mkdir(to, { recursive: true, mode: 0o700 });
    run.progress('restoring');
    await restoreSnapshot(repository, {
      ...options,
      snapshotId: snapshot.id,
      target: to,
      dryRun,
      onProgress: (progress) => run.progress('restoring', progress),
    });
    const verb = dryRun ? 'would restore' : options.verify ? 'restored and verified' : 'restored';
    const place = snapshot.paths.length === 1 ? join(to, snapshot.paths[0]!) : to;
    run.details.summary = `${verb} ${count(size.files, 'file')} (${formatBytes(size.bytes)}) at ${place}`;
  }

  /** restic exits 0 when a filter matches nothing, so each one is tried here first. */
  async #measure({ repository, snapshot }: Restoring) {
    const unmatched = new Set<string>();
    const anyOf = (flag: string, patterns: readonly string[]) => {
      const filters = patterns.map((pattern) => {
        unmatched.add(`${flag} ${pattern}`);
        return { label: `${flag} ${pattern}`, matches: patternMatcher(pattern) };
      });
      return (path: string) => {
        const matching = filters.filter(({ matches }) => matches(path));
        for (const { label } of matching) unmatched.delete(label);
        return matching.length > 0;
      };
    };
    const { include, exclude } = this.irq.body;
    const [isIncluded, isExcluded] = [anyOf('--include', include), anyOf('--exclude', exclude)];
    let isAnyChosen = false;
    const size = await measureSnapshot(repository, snapshot.id, ({ path }) => {
      const [included, excluded] = [include.length === 0 || isIncluded(path), isExcluded(path)];
      isAnyChosen ||= included && !excluded;
      return included && !excluded;
    });
    if (unmatched.size === 0 && isAnyChosen) return size;
    const what = unmatched.size > 0 ? [...unmatched].join(' and ') : 'The filters together';
    throw new Failure(
      'failed',
      `${what} matched nothing in snapshot ${shortId(snapshot)}, so nothing was restored. ` +
        'See its paths with "backup-cells ls".',
    );
  }
}
