import type { Fields } from './fields.js';

export const auditSettings = (f: Fields) => ({
  audit: f
    .section({
      url: f
        .url()
        .refine(
          (url) => typeof url !== 'string' || /^postgres(ql)?:\/\//.test(url),
          'must start with postgres://. Remove the key to keep the log in SQLite.',
        )
        .optional()
        .describe(
          'A postgres:// URL. Run `db migrate` once after setting it. Default: SQLite in state_dir.',
        ),
    })
    .prefault({})
    .describe('Where the history of runs is kept.'),
});
