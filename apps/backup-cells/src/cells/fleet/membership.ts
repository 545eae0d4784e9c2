import { randomUUID } from 'node:crypto';
import { outline, type Outline } from '../../modules/records/outline.js';
import type { LoggedRun } from '../../modules/records/run-record.js';

/** Who belongs to the fleet is in the log too, so it is spooled and chained like any record. */
export const membershipOperations = ['join', 'leave'];

export function joinRecord(host: string, outlined: Outline): LoggedRun {
  const summary = `plans: ${outlined.plans.map(({ name }) => name).join(', ') || 'none'}`;
  return record(host, 'join', { ...outlined, summary });
}

/** `heard` identifies all that the log has of the node, so that no clock decides if it is back. */
export function leaveRecord(host: string, node: string, heard?: string): LoggedRun {
  return record(host, 'leave', { node, heard, summary: `removed the node ${node}` });
}

function record(host: string, operation: string, details: LoggedRun['details']): LoggedRun {
  const now = new Date().toISOString();
  return {
    id: randomUUID(),
    operation,
    plan: null,
    repository: null,
    host,
    status: 'success',
    started_at: now,
    finished_at: now,
    snapshot_id: null,
    error: null,
    error_code: null,
    warnings: [],
    details,
    hooks: [],
  };
}

export interface Roster {
  /** Each node's newest join, and how many it has. */
  joins: Map<string, { time: string; outline: Outline; count: number }>;
  /** Each node's removals. Those of earlier versions have only a time. */
  leaves: Map<string, { time: string; heard: unknown }[]>;
}

/** Reads membership records, which come newest first. */
export function rosterOf(records: readonly LoggedRun[]): Roster {
  const { joins, leaves }: Roster = { joins: new Map(), leaves: new Map() };
  for (const { operation, host, started_at: time, details } of records) {
    const { node, heard } = details;
    const newer = joins.get(host);
    if (operation === 'leave' && typeof node === 'string') {
      leaves.set(node, [...(leaves.get(node) ?? []), { time, heard }]);
    } else if (operation === 'join' && newer) newer.count++;
    else if (operation === 'join') {
      const { data } = outline.safeParse(details);
      if (data) joins.set(host, { time, outline: data, count: 1 });
    }
  }
  return { joins, leaves };
}
