import { createApplication } from '@cellwork/di';
import { DataSources } from '@cellwork/typeorm';
import Root from './root.js';

const app = await createApplication(Root);
const sources = app.get(DataSources);
const migrator = sources.migrator();

async function report(title: string): Promise<void> {
  console.log(title);
  for (const { name, state } of await migrator.show()) console.log(`  ${state} ${name}`);
  console.log('  matches the entities:', (await migrator.drift()).length === 0);
}

await report('Booting applies nothing:');

await migrator.run();
await report('After run:');

console.log('Seeded:', await migrator.seed());
console.log('Seeded again:', await migrator.seed());
console.log(await sources.get().query('SELECT * FROM book'));

await migrator.revert();
await report('After revert:');
console.log(await sources.get().query('SELECT * FROM book'));

await app.close();
