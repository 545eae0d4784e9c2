import { z } from 'zod';
import { Damage } from './damage.js';
import { isId } from './ids.js';
import { parseJson } from './json.js';

export interface Snapshot {
  id: string;
  /** ISO 8601 in UTC, to the millisecond. */
  time: string;
  /** What `time` leaves out, which orders snapshots of one millisecond. */
  nanoseconds: number;
  tree: string;
  host: string;
  paths: string[];
  tags: string[];
}

const stored = z.object({
  time: z.string().refine((time) => !Number.isNaN(Date.parse(time))),
  tree: z.string().refine(isId),
  hostname: z.string().nullish(),
  paths: z.array(z.string()).nullish(),
  tags: z.array(z.string()).nullish(),
});

export function parseSnapshot(id: string, json: Buffer): Snapshot {
  const { data } = stored.safeParse(parseJson(json));
  if (!data) throw new Damage('it is not a snapshot');
  const [, digits = ''] = /\.\d{3}(\d{1,6})/.exec(data.time) ?? [];
  return {
    id,
    time: new Date(data.time).toISOString(),
    nanoseconds: Number(digits.padEnd(6, '0')),
    tree: data.tree,
    host: data.hostname ?? '',
    paths: data.paths ?? [],
    tags: data.tags ?? [],
  };
}

export function newestFirst(a: Snapshot, b: Snapshot): number {
  if (a.time !== b.time) return a.time < b.time ? 1 : -1;
  return b.nanoseconds - a.nanoseconds || (a.id < b.id ? 1 : -1);
}
