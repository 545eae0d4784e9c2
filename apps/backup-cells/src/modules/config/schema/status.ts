import type { Fields } from './fields.js';

export const planSettings = (f: Fields) => ({
  max_age: f
    .duration()
    .refine((age) => age !== 0, 'must be longer than 0. Remove the key for no limit.')
    .optional()
    .describe(
      'The plan is overdue when its last sound snapshot is older than this. Default: no limit.',
    ),
});
