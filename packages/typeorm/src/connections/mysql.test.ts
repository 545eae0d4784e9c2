import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { ask, emptyDatabase } from '../../test/databases.js';
import { startProxy } from '../../test/proxy.js';
import { afterRollback } from '../index.js';

const no = new Error('no');
const ignore = () => {};
const codeOf = async (promise) => (await failure(promise)).code;
const sessions = (database, where) =>
  ask(
    database,
    `SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND ${where}`,
  );

describe('a statement that commits implicitly', () => {
  it.each([
    'CREATE TABLE t (n int)',
    '/* why */ truncate note',
    '/*!40000 ALTER TABLE note DISABLE KEYS */',
    'LOCK TABLES note WRITE',
    'SET @@session.autocommit = 1',
    'ANALYZE TABLE note',
  ])('is refused before it is sent: %s', async (sql) => {
    const { tx, add, saved } = await boot('mysql');
    expect(await codeOf(tx((manager) => add('a').then(() => manager.query(sql))))).toBe(
      'TRANSACTION_CONTROL',
    );
    expect(await saved()).toEqual([]);
  });

  it.each([
    'CALL alters()',
    'CALL begins_again()',
    'CALL fails_later()',
    `EXECUTE IMMEDIATE 'CREATE TABLE t (n int)'`,
  ])('is never reported as a rollback where the text hides it: %s', async (sql) => {
    const { db, tx, add, saved } = await boot('mysql', { options: { poolSize: 1 } });
    await db.query('CREATE PROCEDURE alters() CREATE TABLE t (n int)');
    await db.query('CREATE PROCEDURE begins_again() BEGIN COMMIT; START TRANSACTION; END');
    await db.query('CREATE PROCEDURE fails_later() BEGIN COMMIT; SELECT * FROM nothing; END');
    const undone = [];
    const work = (id) => async (manager) => {
      afterRollback(() => undone.push(id));
      await manager.insert(Note, { id });
      await manager.query(sql).catch(ignore);
      await manager.insert(Note, { id: 'later' }).catch(ignore);
      throw no;
    };
    expect(await codeOf(tx(work('a'), { retry: true }))).toBe('COMMIT_UNKNOWN');
    const runner = db.createQueryRunner();
    expect(await codeOf(runner.manager.transaction(work('b')))).toBe('COMMIT_UNKNOWN');
    await runner.release();
    await tx(() => add('c'));
    expect([await saved(), undone]).toEqual([['a', 'b', 'c'], []]);
  });

  it('is not suspected of a temporary table, a variable or a harmless procedure', async () => {
    const { db, tx, saved } = await boot('mysql');
    await db.query(`CREATE PROCEDURE adds() INSERT INTO note (id) VALUES ('; DROP TABLE')`);
    const work = async (manager) => {
      for (const sql of ['CREATE TEMPORARY TABLE t (n int)', 'SET @a = 1', 'CALL adds()']) {
        await manager.query(sql);
      }
      expect(await codeOf(manager.query('CALL adds()'))).toBe('ER_DUP_ENTRY');
      throw no;
    };
    expect(await failure(tx(work))).toBe(no);
    expect(await saved()).toEqual([]);
  });

  it.each(['all', 'each', 'none'])(
    'is allowed to TypeORM’s own runMigrations: %s',
    async (transaction) => {
      class Add1700000000000 {
        up = (runner) => runner.query('CREATE TABLE t (n int)');
        down = (runner) => runner.query('DROP TABLE t');
      }
      const { db } = await boot('mysql', { options: { migrations: [Add1700000000000] } });
      expect(await db.runMigrations({ transaction })).toHaveLength(1);
      await db.undoLastMigration({ transaction });
      expect(await db.showMigrations()).toBe(true);
    },
  );

  it('is allowed to synchronize and dropSchema', async () => {
    const { add, database } = await boot('mysql');
    await add('a');
    expect(await (await boot(database, { options: { dropSchema: true } })).saved()).toEqual([]);
  });
});

describe('a deadlock', () => {
  async function cross(guard, options) {
    const test = await boot('mysql');
    await Promise.all([test.add('a'), test.add('b')]);
    const holds = { a: latch(), b: latch() };
    const run = (first, second) =>
      test.tx(async (manager) => {
        await manager.increment(Note, { id: first }, 'value', 1);
        holds[first].open();
        await holds[second].opened;
        await guard(test, () => manager.increment(Note, { id: second }, 'value', 1));
        await test.add(`done ${first}`);
      }, options);
    const results = await Promise.allSettled([run('a', 'b'), run('b', 'a')]);
    const rows = await ask(test.database, 'SELECT value FROM note ORDER BY id');
    return [results.flatMap((one) => one.reason?.code ?? []), rows.map((row) => row.value)];
  }
  const GUARDS = {
    'let out': (_test, work) => work(),
    caught: (_test, work) => work().catch(ignore),
    'caught outside a savepoint': ({ db }, work) => db.transaction(work).catch(ignore),
  };

  it.each(Object.keys(GUARDS))('is retried when its error is %s', async (name) => {
    expect(await cross(GUARDS[name], { retry: true })).toEqual([[], [2, 2, 0, 0]]);
  });

  it('does not let the statements after it commit by themselves', async () => {
    expect(await cross(GUARDS.caught, {})).toEqual([['TRANSACTION_ABORTED'], [1, 1, 0]]);
  });
});

describe('a MySQL connection', () => {
  it('has its running statement stopped when the transaction is interrupted', async () => {
    const { tx, add, saved, database } = await boot('mysql', { options: { poolSize: 1 } });
    const controller = new AbortController();
    await add('a');
    let statement;
    // Unlike SLEEP, this does not end by itself when its client has gone.
    const work = (manager) =>
      add('b').then(() => (statement = manager.query('SELECT BENCHMARK(1e12, MD5(1))')));
    const running = codeOf(tx(work, { signal: controller.signal }));
    const busy = () => sessions(database, `info LIKE 'SELECT BENCH%'`);
    await expect.poll(busy).toHaveLength(1);
    controller.abort();
    expect([await running, await codeOf(statement)]).toEqual([
      'TRANSACTION_CANCELLED',
      'CONNECTION_LOST',
    ]);
    await expect.poll(busy).toHaveLength(0);
    await tx(() => add('c'));
    expect(await saved()).toEqual(['a', 'c']);
  });

  it('fails its transaction when it is killed, and the pool recovers', async () => {
    const { tx, add, saved, database } = await boot('mysql', { options: { poolSize: 1 } });
    const kill = async () => {
      for (const { id } of await sessions(database, `command = 'Sleep'`)) {
        await ask(database, `KILL ${id}`).catch(ignore);
      }
    };
    await failure(
      tx(() =>
        add('a')
          .then(kill)
          .then(() => add('b').catch(ignore)),
      ),
    );
    await tx(() => add('c')).then(kill);
    await tx(() => add('d'));
    expect(await saved()).toEqual(['c', 'd']);
  });

  it.each([
    ['cut', ['a']],
    ['drop', []],
    ['mute', []],
  ])('reports a COMMIT as unknown when the line is %s', async (verdict, left) => {
    const proxy = await startProxy(await emptyDatabase('mysql'));
    const { tx, add, saved, db } = await boot(proxy.database);
    Object.assign(db.source, { connectTimeout: 200 });
    const controller = new AbortController();
    proxy.rule = (text) => {
      if (!text.endsWith('COMMIT')) return undefined;
      if (verdict === 'mute') controller.abort();
      return verdict;
    };
    const options = { retry: true, signal: controller.signal };
    expect(await codeOf(tx(() => add('a'), options))).toBe('COMMIT_UNKNOWN');
    proxy.rule = () => undefined;
    await expect.poll(saved).toEqual(left);
  });

  it('does not go back to the pool with autocommit off', async () => {
    const { db, add, saved } = await boot('mysql', { options: { poolSize: 1 } });
    await db.query('SET autocommit = 0');
    await add('a');
    expect(await saved()).toEqual(['a']);
  });

  it('sets the isolation, and reads from a replica', async () => {
    const [primary, replica] = [await boot('mysql'), await boot('mysql')];
    await replica.add('a');
    const replication = { master: primary.database, slaves: [replica.database] };
    const { tx } = await boot({ type: 'mysql', replication }, { options: { synchronize: false } });
    const count = (manager) => manager.count(Note);
    expect([await tx(count), await tx(count, { readOnly: true })]).toEqual([0, 1]);
    const sees = (id) => async (manager) => {
      const before = await count(manager);
      await primary.add(id);
      return (await count(manager)) - before;
    };
    expect([await tx(sees('a')), await tx(sees('b'), { isolation: 'READ COMMITTED' })]).toEqual([
      0, 1,
    ]);
  });
});
