import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import * as classes from './typeorm.js';

const DIST = join(import.meta.dirname, '../../dist');

it('is built so that Node requires TypeORM, and scans none of its files for exports', () => {
  const importers = readdirSync(DIST, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.js'))
    .filter((file) =>
      /^(import|export) .*"typeorm\b/m.test(readFileSync(join(DIST, file), 'utf8')),
    );
  expect(importers).toEqual(['typeorm.js']);
  expect({ ...createRequire(import.meta.url)('#typeorm') }).toEqual({ ...classes });
});
