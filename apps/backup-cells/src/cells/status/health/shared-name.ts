import { machineMemory, type LatestRun } from '../../../modules/runs/audit.contract.js';
import type { Problem } from '../contract.js';

export const sharedName: Problem = {
  code: 'shared_name',
  severity: 'warning',
  message:
    'Two machines use this host name, so the runs of one can hide the failures of the other. ' +
    'Give each its own "host".',
};

/** Whether two state folders log under one name side by side. One that took over is no twin. */
export function isNameShared(latest: readonly LatestRun[]): boolean {
  const spans = latest.flatMap(({ kind, run }) => {
    const { machine } = run.details;
    return kind === 'machine' && machine ? { ...machine, last: run.started_at } : [];
  });
  return spans.some((a) =>
    spans.some(
      (b) =>
        a.id !== b.id &&
        a.last >= b.since &&
        b.last >= a.since &&
        Math.abs(Date.parse(a.last) - Date.parse(b.last)) < machineMemory,
    ),
  );
}
