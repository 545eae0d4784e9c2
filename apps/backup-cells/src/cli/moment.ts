import { Failure } from '../modules/errors/failure.js';
import { parseDuration } from '../modules/text/units.js';

const dateAndTime =
  /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/**
 * Reads a time as people type it: local unless it has an offset, or an age such as `3d`. A day or a
 * minute stands for its first moment or its last, as `edge` says.
 */
export function readMoment(
  text: string,
  edge: 'start' | 'end',
  now = new Date(),
): Date | undefined {
  const age = parseDuration(text.replace(/ ago$/, ''));
  const [, day, minute, second, zone = ''] = dateAndTime.exec(text) ?? [];
  const [lastMinute, lastSecond] = edge === 'end' ? ['23:59', ':59.999'] : ['00:00', ':00'];
  const fraction = edge === 'end' && second?.length === 3 ? '.999' : '';
  const time = new Date(
    age === undefined
      ? `${day}T${minute ?? lastMinute}${second ?? lastSecond}${fraction}${zone}`
      : now.getTime() - age,
  );
  // Date takes 30 February for a day in March.
  const isRealDay = age !== undefined || new Date(`${day}T00:00Z`).toJSON()?.startsWith(day ?? '');
  return isRealDay && /^\d{4}-/.test(time.toJSON() ?? '') ? time : undefined;
}

/** `readMoment` for an option: gives ISO 8601, or throws. */
export function parseMoment(text: string | undefined, edge: 'start' | 'end'): string | undefined {
  if (text === undefined) return undefined;
  const time = readMoment(text, edge);
  if (time) return time.toISOString();
  throw new Failure(
    'usage',
    `"${text}" is not a time. Write 2026-03-31, "2026-03-31 14:00", or an age such as 3d.`,
  );
}
