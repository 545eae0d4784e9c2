import { eventOfRun, type HookEvent } from '../records/hook-event.js';
import type { PlanContext } from './variables.js';

export const samplePlanContext: PlanContext = {
  location: '/srv/example',
  paths: ['/home/example'],
  excludes: ['*.tmp'],
};

/** A made-up backup with something in every list, for checking a template and for a test notification. */
export function sampleEvent(host = 'example'): HookEvent {
  const now = Date.now();
  return eventOfRun('snapshot_success', {
    id: '00000000-0000-4000-8000-000000000000',
    operation: 'backup',
    plan: 'example',
    repository: 'example',
    host,
    status: 'success',
    started_at: new Date(now - 12_500).toISOString(),
    finished_at: new Date(now).toISOString(),
    snapshot_id: '0123456789abcdef'.repeat(4),
    error: null,
    error_code: null,
    warnings: ['an example of a warning'],
    hooks: [],
    details: {
      stats: {
        files_new: 12,
        files_changed: 3,
        files_unmodified: 985,
        dirs_new: 1,
        dirs_changed: 2,
        dirs_unmodified: 40,
        data_blobs: 20,
        tree_blobs: 4,
        data_added: 5_000_000,
        total_files_processed: 1000,
        total_bytes_processed: 2_000_000_000,
        total_duration: 12.5,
      },
    },
  });
}
