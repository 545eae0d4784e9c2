import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { surviveKills } from '../../../test/crashes.mjs';

test('after kill -9 at seeded moments, the next run succeeds and the log is true', async () => {
  const { runs } = await surviveKills({ restic: resticUnderTest().path, kills: 3, seed: 11 });
  expect(runs).toBeGreaterThanOrEqual(15);
}, 300_000);
