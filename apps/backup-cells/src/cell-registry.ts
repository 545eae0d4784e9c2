import type { Class } from '@cellwork/di';

/** Loaded on demand, so that a command pays only for the cells that it uses. */
const loaders: Record<string, () => Promise<Class>> = {
  Audit: async () => (await import('./cells/audit/cell.js')).AuditCell,
  Backup: async () => (await import('./cells/backup/cell.js')).BackupCell,
  Browse: async () => (await import('./cells/browse/cell.js')).BrowseCell,
  Check: async () => (await import('./cells/check/cell.js')).CheckCell,
  Copy: async () => (await import('./cells/copy/cell.js')).CopyCell,
  Fleet: async () => (await import('./cells/fleet/cell.js')).FleetCell,
  Forget: async () => (await import('./cells/forget/cell.js')).ForgetCell,
  Hooks: async () => (await import('./cells/hooks/cell.js')).HooksCell,
  Metrics: async () => (await import('./cells/metrics/cell.js')).MetricsCell,
  Pipeline: async () => (await import('./cells/pipeline/cell.js')).PipelineCell,
  Repository: async () => (await import('./cells/repository/cell.js')).RepositoryCell,
  Restore: async () => (await import('./cells/restore/cell.js')).RestoreCell,
  Schedule: async () => (await import('./cells/schedule/cell.js')).ScheduleCell,
  Snapshots: async () => (await import('./cells/snapshots/cell.js')).SnapshotsCell,
  Status: async () => (await import('./cells/status/cell.js')).StatusCell,
};

/** These boot only when named: Browse gives out decrypted files, and the others need a daemon. */
const optional = ['Browse', 'Fleet', 'Schedule'];

export const standardCells = Object.keys(loaders).filter((name) => !optional.includes(name));

export function loadCell(name: string): Promise<Class> {
  const load = Object.hasOwn(loaders, name) ? loaders[name] : undefined;
  if (load) return load();
  throw new Error(`There is no cell "${name}". There are: ${Object.keys(loaders).join(', ')}.`);
}
