import { expect, it } from 'vitest';
import { boot } from '../../test/boot.js';
import { startTogether } from '../../test/child.js';
import { ask, emptyDatabase, SERVERS } from '../../test/databases.js';
import { runTransfers } from '../../test/transfers.mjs';

it.each(SERVERS)(
  'reports every transfer on %s truthfully, through throws and killed connections',
  async (kind) => {
    const { sources, database } = await boot(kind);
    const plan = { count: 300, concurrency: 50, seed: 1 };
    const { lies, tally, attempts } = await runTransfers(sources, database.url, plan);
    expect(lies).toEqual([]);
    expect(tally.committed).toBeGreaterThan(240);
    expect(tally['rolled back']).toBeGreaterThan(10);
    expect(attempts).toBeGreaterThan(plan.count);
  },
  180_000,
);

it.each([
  ['postgres', 0],
  ['sqlite', 100],
])(
  'lets three processes migrate %s at once, and lose none of %i updates each',
  async (kind, times) => {
    const database = await emptyDatabase(kind);
    const ends = await startTogether(3, 'test/programs/count-up.mjs', [
      JSON.stringify(database),
      `${times}`,
    ]);
    expect(ends.map(({ code, stderr }) => [code, stderr])).toEqual(Array.from(ends, () => [0, '']));
    expect(ends.map(({ stdout }) => stdout.trim().at(-1)).sort()).toEqual(['0', '0', '1']);
    expect(await ask(database, 'SELECT value FROM counter')).toEqual([{ value: 3 * times }]);
  },
);
