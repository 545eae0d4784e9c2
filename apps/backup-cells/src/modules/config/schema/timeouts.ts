import type { Fields } from './fields.js';

export function timeoutSettings(f: Fields) {
  const limit = (what: string) =>
    f
      .duration()
      .refine((time) => time !== 0, 'must be longer than 0. Remove the key for no limit.')
      .refine((time) => !(time > 24 * 86_400_000), 'must be 24d or less.')
      .optional()
      .describe(`The longest that ${what} may take.`);
  return {
    timeouts: f
      .section({
        backup: limit('a backup'),
        forget: limit('a forget'),
        prune: limit('a prune'),
        check: limit('a check'),
        restore: limit('a restore'),
        drill: limit('a drill'),
        copy: limit('a copy'),
      })
      .prefault({})
      .describe("Time limits. There are none by default, and a plan's beat its repository's."),
  };
}
