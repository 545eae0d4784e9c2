import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runSuite, summarize } from './suite.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

test.each([
  [
    'counts each outcome',
    ["test('a', () => {}); test('b', () => expect(1).toBe(2)); test.skip('c', () => {});"],
    '1 passed, 1 failed, 1 skipped',
  ],
  [
    'fails for a file that does not load',
    ["test('a', () => {});", 'throw 1'],
    '1 passed, 1 failed',
  ],
])('a suite %s', async (_name, files, summary) => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'vitest.config.mjs'), 'export default { test: { globals: true } }');
  files.forEach((text, index) => writeFileSync(join(folder, `${index}.test.mjs`), text));
  expect(summarize([await runSuite({ folder, node: process.execPath, workers: 1 })])).toBe(summary);
});
