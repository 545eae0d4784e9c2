import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Pacer } from './pacer.js';

test('a burst runs in order over a few turns, and a later job at once', async () => {
  const pacer = new Pacer();
  const ran = [];
  const numbers = Array.from({ length: 1001 }, (_, n) => n);
  for (const n of numbers.slice(0, 1000)) pacer.run(() => ran.push(n));
  expect(ran).toHaveLength(32);
  await nextTurn();
  expect(ran).toHaveLength(516);
  pacer.run(() => ran.push(1000));
  await pacer.caughtUp();
  expect(ran).toEqual(numbers);
  pacer.run(() => ran.push('later'));
  expect(ran.at(-1)).toBe('later');
});
