import type { LoggedRun } from '../../modules/records/run-record.js';
import type { Secrets } from '../../modules/secrets/secrets.js';

const snapshotId = /^[\da-f]{64}$/;

/** Masks a run's secrets, and leaves only text that both databases give back unchanged. */
export function scrub(run: LoggedRun, secrets: Secrets): LoggedRun {
  // A password of digits can be part of a snapshot's id, which verification needs whole.
  const masked = <T>(value: T): T =>
    JSON.parse(JSON.stringify(value), (_key, item: unknown) =>
      typeof item === 'string' && !snapshotId.test(item) ? secrets.redact(item) : item,
    ) as T;
  return {
    ...run,
    id: indexable(run.id),
    operation: indexable(run.operation),
    plan: run.plan && indexable(run.plan),
    repository: run.repository && indexable(run.repository),
    host: indexable(run.host),
    snapshot_id: run.snapshot_id && indexable(run.snapshot_id),
    error: run.error && storable(secrets.redact(run.error)),
    warnings: masked(run.warnings),
    details: { ...masked(run.details), ...structureOf(run) },
    hooks: masked(run.hooks),
  };
}

/** Ids, times and the config's names, which a short password would garble and status needs whole. */
function structureOf({ details }: LoggedRun): LoggedRun['details'] {
  const keys = [
    'damage',
    'pipeline',
    'stopped_by',
    'voids',
    'plans',
    'other_repositories',
    'heard',
  ];
  return Object.fromEntries(Object.entries(details).filter(([key]) => keys.includes(key)));
}

/** PostgreSQL refuses NUL, and UTF-8 has no lone surrogate. */
function storable(text: string): string {
  return Buffer.from(text).toString().replaceAll('\0', '\uFFFD');
}

/** PostgreSQL limits the size of an index's entry. */
function indexable(text: string): string {
  return storable(text.slice(0, 255));
}
