import fc from 'fast-check';
import { expect, it } from 'vitest';
import { aRun } from '../../../test/audit-runs.js';
import { afterCleanCheck, damageFoundBy } from './damage.js';

const subset = fc
  .integer({ min: 1, max: 6 })
  .chain((parts) => fc.integer({ min: 1, max: parts }).map((part) => [part, parts]));
const check = (read_data) =>
  aRun({ operation: 'check', details: { read_data, repository_id: 'a' } });
const clean = (known, read, changes) =>
  afterCleanCheck(known, { repositoryId: 'a', read, hasPack: () => true, ...changes });

it('is cleared exactly when every pack that may hold it has been read', () => {
  const holds = ([part, parts], byte) => byte % parts === part - 1;
  const bytes = Array.from({ length: 256 }, (_, byte) => byte);
  fc.assert(
    fc.property(subset, fc.array(subset, { maxLength: 8 }), (found, later) => {
      const left = later.reduce(
        (known, it) => clean(known, it.join('/')),
        [damageFoundBy(check(found.join('/')))],
      );
      const suspect = bytes.filter((byte) => holds(found, byte));
      expect(left.length === 0).toBe(suspect.every((byte) => later.some((it) => holds(it, byte))));
    }),
    { seed: 15 },
  );
});

it('is cleared when its pack is gone, and not by a check of another disk', () => {
  const known = [damageFoundBy(check('all'), ['ab'.repeat(32)])];
  expect(clean(known, 'all', { repositoryId: 'b' })).toEqual(known);
  expect(clean(known, undefined)).toEqual(known);
  expect(clean(known, undefined, { hasPack: () => false })).toEqual([]);
});
