// Migrates, then adds one to a counter many times, each by a read and a later write.
import { once } from 'node:events';
import { openSource } from '@cellwork/typeorm';

class Counter1700000000000 {
  async up(runner) {
    await runner.query('CREATE TABLE counter (value integer)');
    await runner.query('INSERT INTO counter VALUES (0)');
  }
}

const [database, times] = process.argv.slice(2).map((text) => JSON.parse(text));
const options = { ...database, lazy: true, migrations: [Counter1700000000000] };
const { dataSource, migrator, close } = await openSource(options);
console.log('ready');
await once(process.stdin.resume(), 'end');

const applied = await migrator.run();
const addOne = async (manager) => {
  const [{ value }] = await manager.query('SELECT value FROM counter');
  await new Promise(setImmediate);
  await manager.sql`UPDATE counter SET value = ${value + 1}`;
};
await Promise.all(Array.from({ length: times }, () => dataSource.transaction(addOne)));
await close();
console.log(`applied ${applied.length}`);
