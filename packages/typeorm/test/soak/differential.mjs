// Random programs on plain TypeORM and on ours: a minute on each database, or SOAK_SECONDS.
import { join } from 'node:path';
import { openSource } from '@cellwork/typeorm';
import { startMariadb } from '../../../../scripts/testbed/mariadb.mjs';
import { startPostgres } from '../../../../scripts/testbed/postgres.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { compare } from '../differential/compare.mjs';

const seed = Number(process.env.SEED ?? Date.now() % 1e9);
const milliseconds = 1000 * Number(process.env.SOAK_SECONDS ?? 60);
console.log(`seed ${seed}`);

const [postgres, mariadb] = [await startPostgres(), await startMariadb()];
const DATABASES = {
  postgres: async () => ({ type: 'postgres', url: await postgres.createDatabase() }),
  mysql: async () => ({ type: 'mariadb', url: await mariadb.createDatabase() }),
  sqlite: async () => ({ type: 'sqlite', database: join(scratchFolder('db'), 'test.db') }),
};
for (const [kind, emptyDatabase] of Object.entries(DATABASES)) {
  const plan = { kind, emptyDatabase, openSource, seed, runs: 1e9, milliseconds };
  const { programs, events } = await compare(plan);
  console.log(`${kind}: ${programs} programs agree, with ${events} subscriber events`);
}
await Promise.all([postgres.close(), mariadb.close()]);
