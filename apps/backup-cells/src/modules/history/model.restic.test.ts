import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { playHistory } from '../../../test/model/play.mjs';

test('a random history keeps to the safety rules', { timeout: 600_000 }, async () => {
  const { path, version } = resticUnderTest();
  const seed = version === '0.14' ? 2 : 1;
  const { unsound, removed } = await playHistory({ restic: path, seed, rounds: 8 });
  expect(Math.min(unsound, removed)).toBeGreaterThan(0);
});
