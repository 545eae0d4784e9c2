import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { openSource } from '@cellwork/typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createDatabase } from '../../../../../../scripts/testbed/postgres.mjs';
import { createLog, databases, sql } from '../../../../test/audit-log.js';
import { aRun } from '../../../../test/audit-runs.js';
import { FinishRun } from '../../../modules/runs/audit.contract.js';
import { RevertMigration, RunMigrations, ShowMigrations } from '../contract.js';
import { sourceOf } from './source.js';

/** The hash of each migration's SQL. Add a line for a new migration, and never change one. */
const released = {
  sqlite: ['a05dccbb96df1380', 'ab16d2cb5b494890', 'a3e1483e8811ed2f'],
  postgres: ['f343ae0f366988e4', '139e28959f421408', '423799b14dd0476e'],
};

const states = ({ migrations }) => migrations.map(({ state }) => state);

describe.each(databases)('the migrations for %s', (database) => {
  const { migrations } = sourceOf({ database, name: ':memory:' });

  async function open(count) {
    const url = database === 'postgres' ? await createDatabase() : undefined;
    const options = sourceOf({ database, name: ':memory:', url });
    const source = await openSource({ ...options, migrations: migrations.slice(0, count) });
    onTestFinished(() => source.close());
    return source.migrator;
  }

  it('are all listed, and make exactly the tables of the records', async () => {
    expect(readdirSync(new URL(`migrations/${database}`, import.meta.url))).toHaveLength(
      migrations.length,
    );
    const migrator = await open();
    expect(await migrator.drift()).not.toEqual([]);
    await migrator.run();
    expect(await migrator.drift()).toEqual([]);
  });

  it.each(migrations.map(({ name }, index) => [name, index]))(
    'take %s up, down and up',
    async (name, index) => {
      const earlier = await open(index);
      await earlier.run();
      const before = await earlier.drift();

      const migrator = await open(index + 1);
      await migrator.run();
      const after = await migrator.drift();
      expect(after).not.toEqual(before);
      expect(await migrator.revert()).toBe(name);
      expect(await migrator.drift()).toEqual(before);
      expect(await migrator.run()).toEqual([name]);
      expect(await migrator.drift()).toEqual(after);
    },
  );

  it('never change once released', async () => {
    const hashes = [];
    for (const Migration of migrations) {
      const hash = createHash('sha256').update(new Migration().name);
      const runner = { query: (text) => void hash.update(text) };
      await new Migration().up(runner);
      await new Migration().down(runner);
      hashes.push(hash.digest('hex').slice(0, 16));
    }
    expect(hashes).toEqual(released[database]);
  });

  it('keep the records through a revert, and drop them only by force', async () => {
    const log = await createLog(database);
    const runs = await log.record(aRun());
    for (let left = migrations.length; left > 1; left--) await log.call(RevertMigration, {});
    await expect(log.call(RevertMigration, {})).rejects.toThrow('would delete every record');
    await log.call(RunMigrations, {});
    expect(await log.list()).toEqual(runs);

    for (const _ of migrations) await log.call(RevertMigration, { force: true });
    expect(await log.call(RevertMigration, {})).toMatchObject({ reverted: null });
    await log.call(RunMigrations, {});
    expect(await log.verify()).toMatchObject({ ok: true, records: 0 });
  });

  it("leave a later version's database alone", async () => {
    const log = await createLog(database);
    await log.sql(
      "INSERT INTO migrations (timestamp, name) VALUES (9999999999999, 'Later9999999999999')",
    );
    await log.call(FinishRun, aRun());
    for (const attempt of [() => log.list(), () => log.call(RevertMigration, {})]) {
      await expect(attempt()).rejects.toThrow('a later version migrated it');
    }
    expect(states(await log.call(ShowMigrations, {}))).toContain('unknown');
    expect(await log.sql('SELECT id FROM backup_log')).toEqual([]);
  });
});

it('migrates SQLite by itself, after saving a copy', async () => {
  const log = await createLog('sqlite');
  const copies = () => readdirSync(log.config.stateDir).filter((name) => name.includes('.before-'));
  const runs = await log.record(aRun());
  expect(copies()).toEqual([]);
  const { reverted } = await log.call(RevertMigration, {});
  expect(states(await log.call(ShowMigrations, {})).at(-1)).toBe('pending');

  expect(await log.list()).toEqual(runs);
  expect(states(await log.call(ShowMigrations, {}))).not.toContain('pending');
  expect(copies()).toHaveLength(2);
  const copy = log.workspace.path(`state/audit.db.before-${reverted}`);
  expect(await sql(copy, 'SELECT id FROM backup_log')).toEqual([{ id: runs[0].id }]);
  expect(await sql(copy, 'SELECT name FROM migrations')).not.toContainEqual({ name: reverted });
});
