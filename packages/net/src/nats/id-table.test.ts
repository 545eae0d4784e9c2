import { expect, test } from 'vitest';
import { seeded } from '../../test/nats/faults/journal.mjs';
import { IdTable } from './id-table.js';

test('it holds what a Map would', () => {
  const random = seeded(1);
  const [table, map] = [new IdTable(), new Map()];
  for (let step = 0; step < 20_000; step++) {
    const id = Math.floor(random() * 1_000) + (random() < 0.1 ? 2 ** 32 : 0);
    const change = random() < 0.5 ? 'set' : 'delete';
    for (const each of [table, map]) each[change](id, step);
    const other = Math.floor(random() * 1_000);
    expect([table.get(id), table.get(other), table.size]).toEqual([
      map.get(id),
      map.get(other),
      map.size,
    ]);
  }
  expect(table.values()).toEqual([...map].sort(([a], [b]) => a - b).map(([, value]) => value));
});
