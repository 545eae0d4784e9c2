import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeApi, ENTRIES } from '../api-report.mjs';

test.each(ENTRIES)('the API of $specifier matches its report', (entry) => {
  const report = existsSync(entry.report) ? readFileSync(entry.report, 'utf8') : '';
  expect(describeApi(entry), 'If this change is meant, run "npm run api".').toBe(report);
});
