import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { STATUS_OF } from './failures.js';

test('the manual gives each code its status', () => {
  const page = readFileSync(new URL('../../../docs/net/errors.md', import.meta.url), 'utf8');
  const rows = [...page.matchAll(/^\| (\d{3}) +\| `(\w+)`/gm)];
  expect(Object.fromEntries(rows.map(([, status, code]) => [code, +status]))).toEqual(STATUS_OF);
});
