import { readdirSync } from 'node:fs';
import { DataSource, EntitySchema } from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { failure } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS } from '../../test/databases.js';
import { CreateOutbox, openSource } from '../index.js';

async function open(database, options) {
  const source = await openSource({ ...database, ...options });
  onTestFinished(() => source.close());
  return source;
}

function migration(number, up, down = [], extra = {}) {
  const run = (statements) => async (runner) => {
    for (const sql of statements) await runner.query(sql);
  };
  return class {
    name = `Step${1700000000000 + number}`;
    up = run(up);
    down = run(down);
    transaction = extra.transaction;
  };
}

const First = migration(1, ['CREATE TABLE item (id integer)'], ['DROP TABLE item']);
const Second = migration(2, ['INSERT INTO item VALUES (1)'], ['DELETE FROM item']);
const Broken = migration(3, ['INSERT INTO item VALUES (2)', 'SELECT * FROM nowhere']);
const [FIRST, SECOND] = ['Step1700000000001', 'Step1700000000002'];
const states = async (migrator) => (await migrator.show()).map(({ state }) => state);

const parent = (columns = {}) =>
  new EntitySchema({
    name: 'parent',
    columns: { id: { type: Number, primary: true }, ...columns },
  });
const child = new EntitySchema({
  name: 'child',
  columns: { id: { type: Number, primary: true } },
  relations: { parent: { type: 'many-to-one', target: 'parent', onDelete: 'CASCADE' } },
});

describe.each(KINDS)('migrations on %s', (kind) => {
  it('run only when asked, in the order of their timestamps, and revert one at a time', async () => {
    const database = await emptyDatabase(kind);
    const { migrator, dataSource } = await open(database, { migrations: [Second, First] });
    expect(await states(migrator)).toEqual(['pending', 'pending']);
    await expect(dataSource.query('SELECT * FROM migrations')).rejects.toThrow('migrations');
    expect(await migrator.run()).toEqual([FIRST, SECOND]);
    expect(await migrator.run()).toEqual([]);
    expect(await migrator.revert()).toBe(SECOND);
    expect(await states(migrator)).toEqual(['applied', 'pending']);
    expect(await ask(database, 'SELECT * FROM item')).toEqual([]);
    expect(await migrator.revert()).toBe(FIRST);
    expect(await migrator.revert()).toBeUndefined();
  });

  it.each([
    ['each', ['applied', 'applied', 'pending']],
    ...(kind === 'mysql' ? [] : [['all', ['pending', 'pending', 'pending']]]),
  ])('leave nothing of a failed one in the mode %s', async (migrationsTransactionMode, left) => {
    const options = { migrations: [First, Second, Broken], migrationsTransactionMode };
    const { migrator, dataSource } = await open(await emptyDatabase(kind), options);
    const error = await failure(migrator.run());
    expect(error.code).toBe('MIGRATION_FAILED');
    expect(error.message).toMatch(/Step1700000000003 could not be applied: .*nowhere/);
    expect(await states(migrator)).toEqual(left);
    const rows = await dataSource.query('SELECT * FROM item').catch(() => 'no table');
    expect(rows).toEqual(migrationsTransactionMode === 'all' ? 'no table' : [{ id: 1 }]);
  });

  it('are applied once when several connections ask at once', async () => {
    const database = await emptyDatabase(kind);
    const all = await Promise.all(
      [1, 2, 3].map(() => open(database, { migrations: [First, Second] })),
    );
    const applied = await Promise.all(all.map(({ migrator }) => migrator.run()));
    expect(applied.flat().sort()).toEqual([FIRST, SECOND]);
    expect(await ask(database, 'SELECT * FROM item')).toHaveLength(1);
  });

  it('refuse to run on, or revert, what another version has applied', async () => {
    const database = await emptyDatabase(kind);
    await open(database, { migrations: [First, Second], migrationsRun: true });
    const older = (await open(database, { migrations: [First] })).migrator;
    expect(await states(older)).toEqual(['applied', 'unknown']);
    expect(await older.run()).toEqual([]);
    expect((await failure(older.revert())).code).toBe('UNKNOWN_MIGRATION');
    const other = (await open(database, { migrations: [First, Broken] })).migrator;
    expect((await failure(other.run())).code).toBe('UNKNOWN_MIGRATION');
  });

  it('are generated from the entities, and keep related rows going up and down', async () => {
    const database = await emptyDatabase(kind);
    const folder = scratchFolder('migrations');
    const migrations = [];
    const generate = async (entities, name) => {
      const { migrator } = await open(database, { entities, migrations: [...migrations] });
      expect(await migrator.drift()).not.toEqual([]);
      const file = await migrator.generate(name, folder);
      migrations.push(...Object.values(await import(file)));
      const next = await open(database, { entities, migrations: [...migrations] });
      expect((await failure(next.migrator.generate('Early', folder))).code).toBe(
        'PENDING_MIGRATIONS',
      );
      await next.migrator.run();
      expect(await next.migrator.drift()).toEqual([]);
      expect(await next.migrator.generate('Nothing', folder)).toBeUndefined();
      return next;
    };
    const { dataSource } = await generate([parent(), child], 'create-family');
    await dataSource.query('INSERT INTO parent VALUES (1)');
    await dataSource.query('INSERT INTO child VALUES (1, 1)');
    // TypeORM does not escape a backslash for MySQL.
    const awkward = kind === 'mysql' ? '`${x}`' : '`${x}` \\n';
    const label = { label: { type: String, default: awkward } };
    const { migrator } = await generate([parent(label), child], 'AddLabel');
    expect(await ask(database, 'SELECT label FROM parent')).toEqual([{ label: awkward }]);
    await migrator.revert();
    expect(await ask(database, 'SELECT * FROM child')).toEqual([{ id: 1, parentId: 1 }]);
    expect(readdirSync(folder).join(' ')).toMatch(/^\d{13}-CreateFamily.ts \d{13}-AddLabel.ts$/);
  });

  it('may not break a foreign key', async () => {
    const database = await emptyDatabase(kind);
    const migrations = [migration(1, ['INSERT INTO child VALUES (1, 404)'])];
    const options = { entities: [parent(), child], synchronize: true, migrations };
    const { migrator, dataSource } = await open(database, options);
    await expect(migrator.run()).rejects.toThrow(/foreign key/);
    await expect(dataSource.query('INSERT INTO child VALUES (1, 404)')).rejects.toThrow(
      /foreign key/i,
    );
  });

  it('seed once, after the migrations, and keep nothing of a seed that fails', async () => {
    const database = await emptyDatabase(kind);
    const seed = (name, then = () => {}) => ({
      name,
      run: (manager) => manager.query('INSERT INTO item VALUES (7)').then(then),
    });
    const options = { migrations: [First], seeds: [seed('items')] };
    const [one, two] = [await open(database, options), await open(database, options)];
    expect((await failure(one.migrator.seed())).code).toBe('PENDING_MIGRATIONS');
    await one.migrator.run();
    expect((await Promise.all([one.migrator.seed(), two.migrator.seed()])).flat()).toEqual([
      'items',
    ]);
    const bad = seed('bad', () => Promise.reject(new Error('no')));
    const third = await open(database, { ...options, seeds: [bad] });
    await expect(third.migrator.seed()).rejects.toThrow('The seed bad could not be run: no');
    expect(await ask(database, 'SELECT * FROM item')).toHaveLength(1);
  });

  it('include a ready one for the outbox, which matches its entity', async () => {
    const options = { outbox: true, migrations: [CreateOutbox] };
    const { migrator } = await open(await emptyDatabase(kind), options);
    await migrator.run();
    expect(await migrator.drift()).toEqual([]);
    await migrator.revert();
    expect((await migrator.drift())[0]).toMatch(/^CREATE TABLE .cellwork_outbox/);
  });
});

describe('migrations', () => {
  it('find no change to our own tables when MariaDB is opened as MySQL', async () => {
    const database = { ...(await emptyDatabase('mysql')), type: 'mysql', entityPrefix: 'app_' };
    const { migrator } = await open(database, { outbox: true, migrations: [CreateOutbox] });
    await migrator.run();
    expect(await migrator.drift()).toEqual([]);
    expect(await migrator.generate('Nothing', scratchFolder('migrations'))).toBeUndefined();
  });

  it('share their table with TypeORM’s own runner', async () => {
    const database = await emptyDatabase('postgres');
    await open(database, { migrations: [First], migrationsRun: true });
    const bare = await new DataSource({ ...database, migrations: [First, Second] }).initialize();
    onTestFinished(() => bare.destroy());
    expect((await bare.runMigrations()).map(({ name }) => name)).toEqual([SECOND]);
    expect(await (await open(database, { migrations: [First, Second] })).migrator.revert()).toBe(
      SECOND,
    );
  });

  it('can do without a transaction on PostgreSQL, still once and on a pool of one', async () => {
    const database = await emptyDatabase('postgres');
    const index = migration(2, ['CREATE INDEX CONCURRENTLY i ON item (id)'], [], {
      transaction: false,
    });
    const options = { migrations: [First, index], poolSize: 1 };
    const both = [await open(database, options), await open(database, options)];
    const applied = await Promise.all(both.map(({ migrator }) => migrator.run()));
    expect(applied.flat().sort()).toEqual([FIRST, SECOND]);
  });

  it('are generated to work under any search path', async () => {
    const entities = [
      new EntitySchema({
        name: 'job',
        columns: { id: { type: Number, primary: true }, state: { type: 'enum', enum: ['a', 'b'] } },
        indices: [{ columns: ['state'] }],
      }),
    ];
    const first = await open(await emptyDatabase('postgres'), { entities });
    const file = await first.migrator.generate('Jobs', scratchFolder('migrations'));
    const migrations = Object.values(await import(file));
    const { migrator } = await open(await emptyDatabase('postgres'), { entities, migrations });
    await migrator.run();
    expect(await migrator.drift()).toEqual([]);
    expect(await migrator.revert()).toMatch(/^Jobs/);
  });

  it('keep to a named schema', async () => {
    const database = await emptyDatabase('postgres');
    await ask(database, 'CREATE SCHEMA "Named"');
    const options = {
      schema: 'Named',
      outbox: true,
      migrations: [CreateOutbox],
      migrationsRun: true,
    };
    expect(await (await open(database, options)).migrator.drift()).toEqual([]);
    expect(await ask(database, 'SELECT name FROM "Named".migrations')).toHaveLength(1);
  });

  it.each([
    [[class Undated {}], 'must end in a timestamp'],
    [[First, migration(1, [])], 'is listed twice'],
  ])('are refused when misnamed', async (migrations, message) => {
    const { migrator } = await open(await emptyDatabase('sqlite'), { migrations });
    await expect(migrator.run()).rejects.toThrow(message);
  });
});
