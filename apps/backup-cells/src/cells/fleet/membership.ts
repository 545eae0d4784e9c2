import { createRecord } from '../../modules/records/create-record.js';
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
  return createRecord({ host, operation, status: 'success', details });
}

export interface Membership {
  /** Each node's newest join, and how many it has. */
  joins: Map<string, { time: string; outline: Outline; count: number }>;
  /** Each node's removals. Those of earlier versions have only a time. */
  leaves: Map<string, { time: string; heard: unknown }[]>;
}

/** Reads membership records, which come newest first. */
export function membershipOf(records: readonly LoggedRun[]): Membership {
  const { joins, leaves }: Membership = { joins: new Map(), leaves: new Map() };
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
