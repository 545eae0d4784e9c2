import { expect, it } from 'vitest';
import { emptyDatabase, KINDS } from '../../test/databases.js';
import { compare } from '../../test/differential/compare.mjs';
import { openSource } from '../index.js';

it.each(KINDS)(
  'gives random programs the rows, outcomes and events of plain TypeORM on %s',
  async (kind) => {
    const plan = { kind, emptyDatabase: () => emptyDatabase(kind), openSource, seed: 1, runs: 60 };
    expect((await compare(plan)).events).toBeGreaterThan(300);
  },
  240_000,
);
