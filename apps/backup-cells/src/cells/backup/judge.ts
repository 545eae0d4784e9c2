import type { Plan } from '../../config/config.js';
import type { Baseline, Grade, Size } from '../../groups/ledger.js';
import type { BackupResult, Named } from '../../restic/backup.js';
import type { BackupStats } from '../../runs/record.js';
import { count, formatBytes } from '../../text/format.js';
import type { Probe } from './probe.js';

export interface Evidence {
  plan: Pick<Plan, 'name' | 'guard'>;
  probes: readonly Probe[];
  /** Sources that were found to be absent before restic ran, each in a sentence. */
  gaps: readonly string[];
  result: Omit<BackupResult, 'snapshotId'>;
  baseline: Baseline | null;
  acceptShrinkage: boolean;
}

export interface Verdict {
  grade: Grade;
  warnings: string[];
  /** What the next backup is compared with. */
  baseline: Baseline | null;
}

/** Below these, a drop or a share says nothing. */
const minBytes = 64 * 1024;
const minFilesForShare = 20;

/** Decides whether a snapshot is sound, and says by name what was wrong with it. */
export function judgeBackup(evidence: Evidence): Verdict {
  const { plan, probes, result, baseline } = evidence;
  const { stats } = result;
  const total = { files: stats.total_files_processed, bytes: stats.total_bytes_processed };

  const absent = [
    ...evidence.gaps,
    ...probes.flatMap(absenceOf),
    ...sentences(result.missing, (name) => `The source ${name} does not exist.`, 'missing source'),
  ];
  const unread = sentences(result.unread, (name) => `Could not read ${name}.`, 'unread file');
  if (result.isIncomplete && unread.length + absent.length === 0) {
    unread.push('restic could not read some of the sources.');
  }

  const shrunk = evidence.acceptShrinkage ? [] : shrinkageOf(evidence, total, absent.length > 0);
  const warnings = [...absent, ...unread, ...shrunk];
  if (shrunk.length > 0) {
    warnings.push(
      `If that is intended, run "backup-cells backup ${plan.name} --accept-shrinkage".`,
    );
  }
  if (absent.length + shrunk.length > 0) return { grade: 'depleted', warnings, baseline };

  const changed = changedShare(stats, baseline);
  const usual = baseline?.changed ?? 0;
  if (
    changed !== null &&
    changed > plan.guard.change &&
    changed > 2 * usual &&
    !evidence.acceptShrinkage
  ) {
    warnings.push(
      `${Math.round(changed * 100)}% of the files changed or went since the last backup, which is ` +
        'unusual for this plan. If you did not expect it, look at "backup-cells diff".',
    );
  }
  const sources = Object.fromEntries(
    probes.flatMap((probe) => (probe.state === 'present' ? [[probe.path, probe.size]] : [])),
  );
  const grade = unread.length > 0 ? 'incomplete' : 'sound';
  return { grade, warnings, baseline: { total, sources, changed } };
}

export function absenceOf(probe: Probe): string[] {
  const source = `The source ${probe.path}`;
  if (probe.state === 'missing') return [`${source} does not exist.`];
  if (probe.state === 'unreadable') return [`${source} cannot be read.`];
  if (probe.state === 'present') return [];
  return [
    `${source} is only a symlink, to ${probe.target}, and restic saves the link and not what it ` +
      'points to. Name the real path in the plan.',
  ];
}

function shrinkageOf({ plan, probes, baseline }: Evidence, total: Size, isExplained: boolean) {
  const found: string[] = [];
  const hasShrunk = (now: Size, before: Size) => {
    const floor = 1 - plan.guard.shrink;
    const lostBytes =
      now.bytes < before.bytes * floor && (before.bytes >= minBytes || now.bytes === 0);
    return now.files < before.files * floor || lostBytes;
  };
  const isGuarded = plan.guard.shrink < 1;

  for (const probe of probes) {
    if (probe.state !== 'present' || !probe.isWhole) continue;
    const before = baseline?.sources[probe.path];
    if (probe.isFolder && probe.size.files === 0 && before?.files !== 0 && isGuarded) {
      found.push(
        `The source ${probe.path} holds no files. Is it a mount point with nothing mounted?`,
      );
    } else if (before && hasShrunk(probe.size, before)) {
      found.push(`The source ${probe.path} has shrunk to ${describe(probe.size)}.`);
    }
  }
  if (found.length > 0 || isExplained) return found;

  const what = probes.length === 1 ? `The source ${probes[0]!.path}` : 'The snapshot';
  if (baseline && hasShrunk(total, baseline.total)) {
    return [`${what} has shrunk from ${describe(baseline.total)} to ${describe(total)}.`];
  }
  return !baseline && total.files === 0 && isGuarded ? ['The snapshot holds no files.'] : [];
}

/** The share of the earlier files that are no longer as they were; a renamed one counts too. */
function changedShare(stats: BackupStats, baseline: Baseline | null): number | null {
  if (!baseline || baseline.total.files < minFilesForShare || !hadParent(stats)) return null;
  return Math.max(0, 1 - stats.files_unmodified / baseline.total.files);
}

/** Whether restic found an earlier snapshot of the same paths to compare with. */
export function hadParent(stats: BackupStats): boolean {
  return (
    stats.files_changed + stats.files_unmodified + stats.dirs_changed + stats.dirs_unmodified > 0
  );
}

function sentences(named: Named, sentence: (name: string) => string, noun: string): string[] {
  const rest = named.more > 0 ? [`And ${count(named.more, `more ${noun}`)}.`] : [];
  return [...named.names.map(sentence), ...rest];
}

export function describe({ files, bytes }: Size): string {
  return `${count(files, 'file')} (${formatBytes(bytes)})`;
}
