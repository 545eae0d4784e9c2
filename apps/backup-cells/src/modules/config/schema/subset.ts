import { Failure } from '../../errors/failure.js';
import { parseSize } from '../../text/units.js';

/** Checks a subset of the data to read, and spells it as restic takes it. */
export function parseSubset(text: string): string {
  const [, part, parts] = /^(\d+)\/(\d+)$/.exec(text)?.map(Number) ?? [];
  if (part && parts && part <= parts && parts <= 256) return `${part}/${parts}`;
  if (/^\d+(\.\d+)?%$/.test(text) && parseFloat(text) > 0 && parseFloat(text) <= 100) return text;
  const bytes = /[a-z]/i.test(text) ? parseSize(text) : undefined;
  if (bytes) return `${Math.ceil(bytes / 1024)}K`;
  throw new Failure(
    'usage',
    `"${text}" is not a subset. Give n/t (t up to 256), a share like 5%, or a size like 500M.`,
  );
}
