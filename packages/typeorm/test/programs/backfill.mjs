// Once its input ends, applies five slow migrations that have no transaction, one run for each.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { openSource } from '@cellwork/typeorm';

const names = [1, 2, 3, 4, 5].map((id) => `Backfill180000000000${id}`);
const migrations = names.map(
  (name) =>
    class {
      name = name;
      transaction = false;
      async up(runner) {
        await sleep(60);
        await runner.query('INSERT INTO item VALUES (?)', [Number(name.at(-1))]);
      }
    },
);
const { migrator, close } = await openSource({ ...JSON.parse(process.argv[2]), migrations });
console.log('ready');
await once(process.stdin.resume(), 'end');
for (const to of names) await migrator.run({ to });
await close();
