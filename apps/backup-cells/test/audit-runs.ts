import { randomUUID } from 'node:crypto';

export const snapshotId = (digit) => String(digit).repeat(64);

export const stats = (changes = {}) => ({
  files_new: 1,
  files_changed: 0,
  files_unmodified: 2,
  dirs_new: 0,
  dirs_changed: 1,
  dirs_unmodified: 1,
  data_blobs: 1,
  tree_blobs: 1,
  data_added: 100,
  total_files_processed: 3,
  total_bytes_processed: 2048,
  total_duration: 0.5,
  ...changes,
});

let sequence = 0;

/** A finished backup of `docs`, which started a second after the one made before it. */
export function aRun(changes = {}) {
  const started_at =
    changes.started_at ?? new Date(Date.UTC(2024, 0, 1, 0, 0, sequence++)).toISOString();
  const isRunning = changes.status === 'running';
  return {
    id: randomUUID(),
    operation: 'backup',
    plan: 'docs',
    repository: 'local',
    host: 'test-host',
    status: 'success',
    started_at,
    finished_at: isRunning ? null : new Date(Date.parse(started_at) + 500).toISOString(),
    snapshot_id: null,
    error: null,
    error_code: null,
    warnings: [],
    details: {},
    hooks: [],
    ...changes,
  };
}
