import { expect, test } from 'vitest';
import { runFaults } from '../../test/nats/faults/run.mjs';

test('callers and handlers agree through bursts, freezes, crashes and deploys', async () => {
  const { problems, outcomes } = await runFaults({ seed: 1, rounds: 1, atOnce: 4 });
  expect(problems.slice(0, 10)).toEqual([]);
  expect(outcomes.OK).toBeGreaterThan(1000);
  expect(outcomes.BUSY).toBeGreaterThan(0);
}, 240_000);
