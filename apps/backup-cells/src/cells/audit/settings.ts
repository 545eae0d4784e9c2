import type { Fields } from '../../config/fields.js';

export const auditSettings = (f: Fields) => ({
  audit: f
    .section({
      url: f.url().optional().describe('A postgres:// URL. Default: SQLite in state_dir.'),
    })
    .prefault({}),
});
