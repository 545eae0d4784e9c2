import { expect, it, onTestFinished } from 'vitest';
import { startPgBouncer } from '../../../../scripts/testbed/pgbouncer.mjs';
import { createDatabase } from '../../../../scripts/testbed/postgres.mjs';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { ask } from '../../test/databases.js';

const prepared = (more = {}) =>
  boot('postgres', { options: { preparedStatements: true, poolSize: 1, ...more } });
const onServer = (db) =>
  db.query(
    'SELECT statement, (generic_plans + custom_plans)::int AS runs FROM pg_prepared_statements',
  );

it('gives what an unprepared statement gives, at each run, and prepares it once', async () => {
  const { db, database } = await prepared({ synchronize: false });
  const sql = `SELECT n, NULL AS twice, n * 2 AS twice, 1 AS gone, NULL AS gone, 'é' AS "__proto__",
    to_timestamp(n) AS at, ARRAY[n] AS list, jsonb_build_object('n', n) AS json, n::int8 AS big,
    '\\x00ff'::bytea AS bytes, n > 1 AS flag FROM generate_series(1, COUNT::int) n`;
  for (const count of [0, 2, 1, 3]) {
    const rows = await db.query(sql.replace('COUNT', '$1'), [count]);
    const expected = await ask(database, sql.replace('COUNT', String(count)));
    expect(rows.map(Object.entries)).toEqual(expected.map(Object.entries));
    expect(rows).toHaveLength(count);
  }
  expect(await onServer(db)).toEqual([{ statement: sql.replace('COUNT', '$1'), runs: 4 }]);
});

it('counts changed rows, reports errors, streams and rolls back as ever', async () => {
  const { db, tx, add, saved } = await prepared();
  for (const id of ['a', 'b']) await add(id);
  expect((await failure(add('a'))).code).toBe('23505');
  await failure(tx(() => add('c').then(() => add('a'))));
  const update = async (id) => (await db.getRepository(Note).update({ id }, { value: 1 })).affected;
  expect([await update('a'), await update('none')]).toEqual([1, 0]);
  const stream = await db.createQueryBuilder(Note, 'n').where({ id: 'a' }).stream();
  expect(await stream.toArray()).toHaveLength(1);
  expect(await saved()).toEqual(['a', 'b']);
});

it('keeps the last hundred, also of statements that are sent together', async () => {
  const { db } = await prepared();
  const runner = db.createQueryRunner();
  const sum = async (n) => (await runner.query(`SELECT $1::int + ${n} AS sum`, [1]))[0].sum;
  const numbers = Array.from({ length: 250 }, (_, n) => n);
  expect(await Promise.all([...numbers, 0].map(sum))).toEqual([...numbers, 0].map((n) => n + 1));
  for (const n of numbers) expect([await sum(n), await sum(0)]).toEqual([n + 1, 1]);
  const kept = await onServer(runner);
  await runner.release();
  expect(kept).toHaveLength(100);
  expect(Math.max(...kept.map(({ runs }) => runs))).toBeGreaterThan(250);
});

it.each([
  ['ALTER TABLE note ADD more int', { id: '1', value: 0, more: null }],
  ['ALTER TABLE note RENAME value TO worth', { id: '1', worth: 0 }],
  ['ALTER TABLE note ALTER value TYPE text', { id: '1', value: '0' }],
  ['ALTER TABLE note ALTER id TYPE int USING id::int', { id: 1, value: 0 }],
  ['DISCARD ALL', { id: '1', value: 0 }],
])('outlives %s', async (change, row) => {
  const { db, add } = await prepared();
  await add('1');
  const read = () => db.query('SELECT * FROM note WHERE id = $1', ['1']);
  await read();
  await db.query(change);
  expect([await read(), await read(), await read()]).toEqual([[row], [row], [row]]);
});

it('fails one transaction for changed columns, and not one on each connection', async () => {
  const { db, tx } = await prepared({ poolSize: 2 });
  const read = () => db.query('SELECT * FROM note WHERE id = $1', ['a']);
  const onBoth = () => {
    const [first, second] = [latch(), latch()];
    const work = (own, other) => tx(() => (own.open(), other.opened.then(read)));
    return Promise.all([work(first, second), work(second, first)]);
  };
  await onBoth();
  await db.query('ALTER TABLE note ADD more int');
  expect((await failure(tx(read))).code).toBe('0A000');
  expect(await onBoth()).toEqual([[], []]);
});

it('goes on after a value that cannot be encoded or parsed', async () => {
  const parse = (text) => (text === 'bad' ? expect.unreachable('unparsable') : text);
  const getTypeParser = (oid) => (oid === 1042 ? parse : String);
  const { db, tx } = await prepared({ extra: { types: { getTypeParser } }, synchronize: false });
  const echo = (value) => db.query('SELECT $1::bpchar AS value', [value]);
  await echo('first');
  expect((await failure(echo({ big: 1n }))).message).toContain('BigInt');
  expect(await tx(() => echo('next'))).toEqual([{ value: 'next' }]);
  expect((await failure(echo('bad'))).message).toContain('unparsable');
  expect(await echo('last')).toEqual([{ value: 'last' }]);
});

it('prepares nothing behind PgBouncer', async () => {
  const pooler = await startPgBouncer(await createDatabase(), { poolSize: 1 });
  onTestFinished(() => pooler.close());
  const { db, add, saved } = await boot({
    type: 'postgres',
    url: pooler.url,
    preparedStatements: true,
  });
  await Promise.all(['a', 'b', 'c'].map(add));
  expect([await saved(), await onServer(db)]).toEqual([['a', 'b', 'c'], []]);
});

it('is refused for another database', async () => {
  const error = await failure(boot('sqlite', { options: { preparedStatements: true } }));
  expect(error.message).toContain('preparedStatements');
});
