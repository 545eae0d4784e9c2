import type { Fields } from './fields.js';

/** As `ionice` numbers its classes. */
const ioClasses = ['none', 'realtime', 'best-effort', 'idle'];

export interface IoPriority {
  class: number;
  level?: number;
}

function parseIoPriority(text: string): IoPriority {
  const [, name = '', level] = /^([a-z_-]+|[0-3])(?::([0-7]))?$/.exec(text.toLowerCase()) ?? [];
  const index = /^\d$/.test(name) ? Number(name) : ioClasses.indexOf(name.replace('_', '-'));
  if (index === 1 || index === 2) return { class: index, level: Number(level ?? 4) };
  if (index >= 0 && level === undefined) return { class: index };
  throw new Error('must be idle, none, or best-effort:N or realtime:N with N from 0 to 7.');
}

export function prioritySettings(f: Fields) {
  return {
    nice: f
      .scalar((text) => {
        if (/^[+-]?\d+$/.test(text) && Number(text) >= -20 && Number(text) <= 19) return +text;
        throw new Error('must be a whole number from -20 (most urgent) to 19 (least).');
      })
      .optional()
      .describe("restic's CPU priority, as for `nice -n`. A plan's beats its repository's."),
    ionice: f
      .scalar(parseIoPriority)
      .optional()
      .describe("restic's disk priority on Linux: `idle`, `best-effort:0` to `:7`, or `realtime`."),
  };
}
