// Writes the migration that takes each of the audit log's databases to the built *.record.ts files.
import { join } from 'node:path';
import { openSource } from '@cellwork/typeorm';
import { startPostgres } from './testbed/postgres.mjs';
import { sourceOf } from '../apps/backup-cells/dist/cells/audit/store/source.js';

const [name] = process.argv.slice(2);
if (!name) {
  console.error('Usage: generate-migration.mjs NAME');
  process.exit(2);
}

const folder = join(import.meta.dirname, '../apps/backup-cells/src/cells/audit/store/migrations');
const server = await startPostgres();
try {
  for (const place of /** @type {const} */ ([
    { database: 'sqlite', name: ':memory:' },
    { database: 'postgres', name: 'a scratch server', url: server.url },
  ])) {
    const { migrator, close } = await openSource(sourceOf(place));
    await migrator.run();
    const file = await migrator.generate(name, join(folder, place.database));
    console.log(file ?? `${place.database}: the migrations already match the records.`);
    await close();
  }
} finally {
  await server.close();
}
