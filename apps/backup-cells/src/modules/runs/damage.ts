import type { Damage, LoggedRun } from '../records/run-record.js';
import type { LatestRun } from './audit.contract.js';

// restic's subset n/t holds the packs whose first byte leaves n - 1 when divided by t. So what a
// check has read is a set of the 256 first bytes, which is kept as a bit mask.
const everything = (1n << 256n) - 1n;
const bitOf = (pack: string) => 1n << BigInt(parseInt(pack.slice(0, 2), 16));

/** The packs that a check has read for certain. A share or a size is drawn at random. */
function maskOf(read: string | undefined): bigint {
  if (read === 'all' || parseFloat(/^(.*)%$/.exec(read ?? '')?.[1] ?? '') === 100)
    return everything;
  const [, part, parts] = /^(\d+)\/(\d+)$/.exec(read ?? '')?.map(Number) ?? [];
  let mask = 0n;
  for (let byte = (part ?? Infinity) - 1; byte < 256; byte += parts!) mask |= 1n << BigInt(byte);
  return mask;
}

export function readsAll(read: string | undefined): boolean {
  return maskOf(read) === everything;
}

/** What a run that failed as `damaged` has found. Without `packs`, all that it read is suspect. */
export function damageFoundBy(run: LoggedRun, packs: readonly string[] = []): Damage {
  const { operation, details } = run;
  const readsData =
    operation === 'check' ? !!details.read_data : /^(drill|restore|prune)$/.test(operation);
  const suspect = readsData ? maskOf(details.read_data) || everything : 0n;
  return {
    repository_id: details.repository_id ?? null,
    operation,
    found_at: run.started_at,
    packs: readsData ? [...packs] : [],
    unread: (packs.length > 0 ? 0n : suspect).toString(16),
  };
}

/** One entry for each repository, which keeps the time of the first finding. */
export function withDamage(known: readonly Damage[], found: Damage): Damage[] {
  const earlier = known.find(({ repository_id }) => repository_id === found.repository_id);
  if (!earlier) return [...known, found];
  const merged = {
    ...earlier,
    packs: [...new Set([...earlier.packs, ...found.packs])],
    unread: (BigInt(`0x${earlier.unread}`) | BigInt(`0x${found.unread}`)).toString(16),
  };
  return known.map((it) => (it === earlier ? merged : it));
}

/** What is left after a check of one repository that found no fault. */
export function afterCleanCheck(
  known: readonly Damage[],
  check: { repositoryId: string; read: string | undefined; hasPack(id: string): boolean },
): Damage[] {
  const read = maskOf(check.read);
  return known.flatMap((damage) => {
    if ((damage.repository_id ?? check.repositoryId) !== check.repositoryId) return damage;
    const packs = damage.packs.filter((pack) => check.hasPack(pack) && !(read & bitOf(pack)));
    const unread = BigInt(`0x${damage.unread}`) & ~read;
    return packs.length > 0 || unread ? { ...damage, packs, unread: unread.toString(16) } : [];
  });
}

/** The damage that is known of a repository, by one host's newest runs. */
export function knownDamage(latest: readonly LatestRun[], repository: string): Damage[] {
  const find = (wanted: LatestRun['kind']) =>
    latest.find(({ kind, run }) => kind === wanted && run.repository === repository)?.run;
  const listed = find('damage')?.details.damage;
  if (listed) return listed;
  // Earlier versions kept only the verdict of the last check that read data.
  const check = find('read_data');
  return check?.error_code === 'damaged' ? [damageFoundBy(check)] : [];
}
