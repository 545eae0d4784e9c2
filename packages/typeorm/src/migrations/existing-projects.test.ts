import { readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startPgBouncer } from '../../../../scripts/testbed/pgbouncer.mjs';
import { createDatabase } from '../../../../scripts/testbed/postgres.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { failure } from '../../test/boot.js';
import { startTogether } from '../../test/child.js';
import { ask, emptyDatabase, KINDS, SERVERS } from '../../test/databases.js';
import { openSource } from '../index.js';

async function open(database, migrations, options = {}) {
  const source = await openSource({ ...database, migrations, ...options });
  onTestFinished(() => source.close());
  return source;
}

const nameOf = (number) => `Step${1700000000000 + number}`;

/** Each action is SQL, or a function of the runner. */
function step(number, actions = [], transaction?) {
  return class {
    name = nameOf(number);
    transaction = transaction;
    async up(runner) {
      for (const action of actions) await (action.call ? action(runner) : runner.query(action));
    }
    async down() {
      throw new Error('It cannot be undone');
    }
  };
}

const Items = step(1, ['CREATE TABLE item (id integer)']);
const add = (id) => `INSERT INTO item VALUES (${id})`;
const commit = (runner) => runner.commitTransaction().then(() => runner.startTransaction());
const items = async (database) => (await ask(database, 'SELECT id FROM item')).map(({ id }) => id);
const states = async ({ migrator }) => (await migrator.show()).map(({ state }) => state);

/** Runs the migrations from three sources at once, and gives all the names that they applied. */
async function race(database, migrations, options?) {
  const all = await Promise.all([1, 2, 3].map(() => open(database, migrations, options)));
  return (await Promise.all(all.map(({ migrator }) => migrator.run()))).flat().toSorted();
}

describe.each(KINDS)('an existing project on %s', (kind) => {
  it('has each migration run once, though it commits half-way or has no transaction', async () => {
    const database = await emptyDatabase(kind);
    const pause = () => sleep(120);
    const migrations = [
      Items,
      step(2, [add(1), commit, pause, add(2)]),
      step(3, [add(3), 'COMMIT', pause, 'BEGIN', add(4)]),
      step(4, [pause, add(5), ...(kind === 'mysql' ? [] : ['VACUUM'])], false),
    ];
    expect(await race(database, migrations)).toEqual([1, 2, 3, 4].map(nameOf));
    expect(await items(database)).toEqual([1, 2, 3, 4, 5]);
  });

  it('is told when a failed migration may have left part of its work, and only then', async () => {
    const database = await emptyDatabase(kind);
    const broken = 'SELECT * FROM nowhere';
    const attempt = async (actions, transaction?) => {
      const source = await open(database, [Items, step(2, [...actions, broken], transaction)]);
      const { code, message } = await failure(source.migrator.run());
      expect([code, await states(source)]).toEqual(['MIGRATION_FAILED', ['applied', 'pending']]);
      return message.includes('may be committed');
    };
    expect(await attempt([add(1)])).toBe(false);
    expect(await attempt([add(2), 'CREATE TABLE other (id integer)'])).toBe(kind === 'mysql');
    expect(await attempt([add(3), commit])).toBe(true);
    expect(await attempt([add(4), 'COMMIT'])).toBe(true);
    expect(await attempt([add(5)], false)).toBe(true);
    expect(await items(database)).toEqual(kind === 'mysql' ? [2, 3, 4, 5] : [3, 4, 5]);
  });

  it('is not left locked by a migration that leaves its own transaction open', async () => {
    const database = await emptyDatabase(kind);
    const begin = (runner) => runner.startTransaction();
    for (const [actions, message] of [
      [[begin, add(1), 'SELECT * FROM nowhere'], 'nowhere'],
      [['BEGIN', add(2), 'SELECT * FROM nowhere'], 'nowhere'],
      [[begin, add(3)], 'left a transaction open'],
    ]) {
      const { migrator } = await open(database, [Items, step(2, actions, false)]);
      await expect(migrator.run()).rejects.toThrow(message);
    }
    expect(await (await open(database, [Items, step(2)])).migrator.run()).toEqual([nameOf(2)]);
    expect(await items(database)).toEqual([]);
  });

  it('can take a baseline, and forget one', async () => {
    const database = await emptyDatabase(kind);
    await ask(database, 'CREATE TABLE item (id integer)');
    const { migrator } = await open(database, [Items, step(2, [add(1)])]);
    await expect(migrator.run({ to: 'Step' })).rejects.toThrow('the name of a migration');
    expect(await migrator.run({ fake: true, to: nameOf(1) })).toEqual([nameOf(1)]);
    expect(await migrator.run()).toEqual([nameOf(2)]);
    expect(await migrator.revert({ fake: true })).toBe(nameOf(2));
    expect([await states({ migrator }), await items(database)]).toEqual([
      ['applied', 'pending'],
      [1],
    ]);
  });

  it('has the whole source follow a migration’s transaction', async () => {
    const database = await emptyDatabase(kind);
    const beside = (runner) => runner.dataSource.query(add(1));
    const failing = step(2, [beside, () => Promise.reject(new Error('no'))]);
    const { migrator } = await open(database, [Items, failing], { poolSize: 1 });
    await expect(migrator.run()).rejects.toThrow(`${nameOf(2)} could not be applied: no`);
    expect(await items(database)).toEqual([]);
  });
});

describe('an existing project', () => {
  it.each(SERVERS)('on %s, goes on from the history that TypeORM wrote', async (kind) => {
    const database = { ...(await emptyDatabase(kind)), migrationsTableName: 'history' };
    const bare = await new DataSource({ ...database, migrations: [Items] }).initialize();
    await bare.runMigrations().finally(() => bare.destroy());
    expect(await (await open(database, [Items, step(2)])).migrator.run()).toEqual([nameOf(2)]);
  });

  it('may set a search path, and keep its history in another schema', async () => {
    const database = { type: 'postgres', url: await createDatabase() };
    await ask(database, 'CREATE SCHEMA app; CREATE SCHEMA meta');
    const migrations = [step(1, ['SET search_path TO app, public']), step(2)];
    for (const migrationsTableName of ['migrations', 'meta.history']) {
      expect(await race(database, migrations, { migrationsTableName })).toHaveLength(2);
      expect(await ask(database, `SELECT * FROM ${migrationsTableName}`)).toHaveLength(2);
    }
  });

  it('may have deleted its oldest files, and others if it says so', async () => {
    const database = await emptyDatabase('sqlite');
    await open(database, [step(1), step(2), step(3)], { migrationsRun: true });
    expect(await (await open(database, [step(2), step(3), step(4)])).migrator.run()).toHaveLength(
      1,
    );
    const gaps = [step(1), step(4), step(5)];
    const some = await open(database, gaps, { ignoreMissingMigrations: [nameOf(2)] });
    await expect(some.migrator.run()).rejects.toThrow(/Step1700000000003.*ignoreMissingMigrations/);
    const any = await open(database, gaps, { ignoreMissingMigrations: true });
    expect(await any.migrator.run()).toEqual([nameOf(5)]);
    expect(new Set(await states(any))).toEqual(new Set(['applied']));
  });

  it('is told of a pattern that matches nothing, except when it writes its first migration', async () => {
    const [database, folder] = [await emptyDatabase('sqlite'), scratchFolder('migrations')];
    writeFileSync(join(folder, 'a.mjs'), `export class ${nameOf(1)} { up() {} }`);
    const [good, bad] = [join(folder, '*.mjs'), join(folder, 'dist/*.js')];
    const { migrator } = await open(database, [good, bad]);
    for (const method of ['run', 'show', 'revert', 'seed']) {
      await expect(migrator[method]()).rejects.toThrow(`"${bad}" matches no file`);
    }
    expect(await (await open(database, [bad])).migrator.generate('First', folder)).toBeUndefined();
    expect(await (await open(database, [good])).migrator.run()).toEqual([nameOf(1)]);
  });

  it('on SQLite, excludes other processes, and leaves no file behind', async () => {
    const database = await emptyDatabase('sqlite');
    await open(database, [Items], { migrationsRun: true });
    const ends = await startTogether(3, 'test/programs/backfill.mjs', [JSON.stringify(database)]);
    expect(ends.map(({ code, stderr }) => `${code}${stderr}`)).toEqual(['0', '0', '0']);
    expect(await items(database)).toEqual([1, 2, 3, 4, 5]);
    expect(readdirSync(dirname(database.database)).join()).not.toContain('migrating');
  });
});

describe('behind PgBouncer', () => {
  async function bouncer(poolSize) {
    const { url, close } = await startPgBouncer(await createDatabase(), { poolSize });
    onTestFinished(close);
    return { type: 'postgres', url };
  }
  const index = step(2, [() => sleep(200), 'CREATE INDEX CONCURRENTLY i ON item (id)'], false);

  it('migrations run once, with or without a transaction, and leave no lock', async () => {
    const database = await bouncer(5);
    const migrations = [Items, index, step(3, [add(1), commit, () => sleep(200)])];
    expect(await race(database, migrations)).toEqual([1, 2, 3].map(nameOf));
    expect(await items(database)).toEqual([1]);
    const locks = `SELECT * FROM pg_locks JOIN pg_database d ON d.oid = database
      WHERE locktype = 'advisory' AND datname = current_database()`;
    expect(await ask(database, locks)).toEqual([]);
  });

  it('a pool of one runs those that have a transaction, and refuses the others', async () => {
    const database = await bouncer(5);
    const options = { poolSize: 1 };
    expect(await race(database, [Items, step(3, [add(1)])], options)).toEqual([1, 3].map(nameOf));
    const { migrator } = await open(database, [Items, index, step(3)], options);
    await expect(migrator.run()).rejects.toThrow('needs a second connection');
  });

  it('so does a pool of one in PgBouncer', async () => {
    expect(await (await open(await bouncer(1), [Items])).migrator.run()).toEqual([nameOf(1)]);
  });
});
