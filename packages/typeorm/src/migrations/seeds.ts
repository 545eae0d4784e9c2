import type { EntityManager } from 'typeorm';
import { Table } from '../internals/typeorm.js';
import type { Seed } from '../sources/options.js';
import type { Source } from '../sources/source.js';
import { withinRunner } from '../transactions/open-transaction.js';
import { withLock } from './lock.js';

const TABLE = 'cellwork_seeds';

/** Runs a seed in a transaction, unless it has run before. Says whether it did. */
export async function runSeed(source: Source, seed: Seed): Promise<boolean> {
  const { driver, options } = source.dataSource;
  const parts = options.type === 'postgres' && options.schema ? [options.schema, TABLE] : [TABLE];
  const table = (): string => parts.map((part) => driver.escape(part)).join('.');
  return withLock(source, async (runner, checkLock) => {
    // Before the transaction, which MySQL would commit for it.
    await runner.createTable(seedTable(parts.join('.')), true);
    const rows: { name: string }[] = await runner.sql`SELECT name FROM ${table}`;
    if (rows.some(({ name }) => name === seed.name)) return false;
    const work = async (manager: EntityManager): Promise<void> => {
      await manager.sql`INSERT INTO ${table} (timestamp, name) VALUES (${Date.now()}, ${seed.name})`;
      await seed.run(manager);
      await checkLock();
    };
    await withinRunner(runner, () => runner.manager.transaction(work));
    return true;
  });
}

function seedTable(name: string): Table {
  return new Table({
    name,
    columns: [
      {
        name: 'id',
        type: 'integer',
        isPrimary: true,
        isGenerated: true,
        generationStrategy: 'increment',
      },
      { name: 'timestamp', type: 'bigint' },
      { name: 'name', type: 'varchar' },
    ],
  });
}
