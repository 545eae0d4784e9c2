import { chmodSync, existsSync, readdirSync } from 'node:fs';
import { execa } from 'execa';
import Database from 'libsql';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../../../../../scripts/testbed/postgres.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RestoreDump } from '../restore/contract.js';
import { RunBackup } from './contract.js';

async function setUp(plan) {
  const w = await createWorkspace({ plans: { docs: plan } });
  const { call } = await w.boot();
  return {
    w,
    backUp: async () => (await call(RunBackup, { plan: 'docs' }))[0],
    feed: async (command, dump?) => (await call(RestoreDump, { plan: 'docs', command, dump }))[0],
  };
}

const layouts = [
  ['alone', []],
  ['beside files', ['./docs']],
];

test.each(layouts)("a command's output, %s, comes back into a command", async (_how, paths) => {
  const { w, backUp, feed } = await setUp({
    paths,
    exclude: ['*.sql'],
    dumps: [{ name: 'shop.sql', command: 'seq 200000 > /dev/stdout' }],
  });
  expect(await backUp()).toMatchObject({ status: 'success', warnings: [] });
  expect(existsSync(w.path('state/dumps/docs/local'))).toBe(false);
  expect(await feed('tail -n 1 /dev/stdin > last')).toMatchObject({
    status: 'success',
    details: { bytes: 1_288_895 },
  });
  expect(w.read('last')).toBe('200000\n');
  expect((await feed('cat > /dev/null; echo no room >&2; exit 4')).error).toBe(
    'The command failed with exit code 4: no room',
  );
  expect((await feed('true')).error).toContain('ended before it had read the whole dump');
});

test.each([
  ['prints half and exits 1', [], 'seq 200000; echo lost >&2; exit 1', 'exit code 1: lost'],
  ['fails at once', [], 'exit 7', 'exit code 7'],
  ['fails before a pipe', [], '(echo half; exit 2) | gzip', 'exit code 2'],
  ['prints nothing', [], 'true', 'printed nothing'],
  ['fails beside files', ['./docs'], 'echo half; exit 1', 'exit code 1'],
])('a dump that %s leaves no snapshot and no lock', async (_how, paths, command, words) => {
  const { w, backUp } = await setUp({ paths, dumps: [{ name: 'shop.sql', command }] });
  expect(await backUp()).toMatchObject({ status: 'failed', error: expect.stringContaining(words) });
  expect(readdirSync(w.path('repo/snapshots'))).toEqual([]);
  expect((await w.restic('list', 'locks', '--no-lock')).stdout).toBe('');
});

test('a missing repository is reported as that, and stops the dump', async () => {
  const { w } = await setUp({ paths: [], dumps: [{ name: 'x', command: 'yes' }] });
  w.configure({ repositories: { local: { location: './unmounted' } } });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record.error_code).toBe('no_repository');
});

test('a dump that an exclude leaves out is not taken for saved', async () => {
  const { backUp } = await setUp({
    exclude_larger_than: '1K',
    dumps: [{ name: 'big', command: 'seq 9999' }],
  });
  expect(await backUp()).toMatchObject({
    warnings: [expect.stringContaining('big was left out')],
    details: { sound: false },
  });
});

test('a SQLite database is copied as committed, with what is still in its log', async () => {
  const { w, backUp, feed } = await setUp({
    paths: [],
    dumps: [{ name: 'app.db', sqlite: './app.db' }],
  });
  expect((await backUp()).error).toContain('app.db does not exist');
  const live = new Database(w.path('app.db'));
  live.exec('PRAGMA journal_mode = WAL; CREATE TABLE t (n); INSERT INTO t VALUES (1), (2)');
  live.exec('BEGIN; INSERT INTO t VALUES (3)');
  expect((await backUp()).status).toBe('success');
  live.close();
  await feed('cat > back.db');
  expect(new Database(w.path('back.db')).prepare('SELECT n FROM t').all()).toEqual([
    { n: 1 },
    { n: 2 },
  ]);
});

test('a PostgreSQL database comes back through pg_restore', async () => {
  const server = await startPostgres();
  onTestFinished(() => server.close());
  const [live, empty] = [await server.createDatabase(), await server.createDatabase()];
  const query = async (connectionString, sql) => {
    const client = new pg.Client({ connectionString });
    await client.connect();
    return client.query(sql).finally(() => client.end());
  };
  await query(live, 'CREATE TABLE orders AS SELECT generate_series(1, 500) AS id');

  const { backUp, feed } = await setUp({
    paths: [],
    dumps: [{ name: 'shop.dump', postgres: live }],
  });
  expect((await backUp()).status).toBe('success');
  const pgRestore = program('pg_dump').replace(/pg_dump$/, 'pg_restore');
  expect((await feed(`${pgRestore} --dbname='${empty}'`)).status).toBe('success');
  expect((await query(empty, 'SELECT count(*)::int FROM orders')).rows).toEqual([{ count: 500 }]);
});

test("a client key's password opens the key, and is in no argument", async () => {
  const server = await startPostgres();
  onTestFinished(() => server.close());
  const database = await server.createDatabase();
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test';
  const client = new pg.Client({ connectionString: database });
  await client.connect();
  // Run by the server, so that the key is its own.
  const makeKey = `${program('openssl')} ${request} -nodes -keyout server.key -out server.crt`;
  await client.query(`COPY (SELECT WHERE false) TO PROGRAM '${makeKey}'`);
  await client.query('ALTER SYSTEM SET ssl = on');
  await client.query('SELECT pg_reload_conf()');
  await expect.poll(async () => (await client.query('SHOW ssl')).rows).toEqual([{ ssl: 'on' }]);
  await client.end();

  const w = await createWorkspace();
  const files = '-keyout client.key -out client.crt -passout pass:open+sesame';
  await execa(program('openssl'), `${request} ${files}`.split(' '), { cwd: w.dir });
  w.write('bin/pg_dump', `#!/bin/sh\necho "$@" > arguments\nexec ${program('pg_dump')} "$@"`);
  chmodSync(w.path('bin/pg_dump'), 0o755);
  w.env.PATH = `${w.path('bin')}:${w.env.PATH}`;
  const backUp = async (query) => {
    const postgres = `${database}?sslmode=require&sslcert=client.crt&sslkey=client.key&${query}`;
    w.configure({ plans: { docs: { paths: [], dumps: [{ name: 'db', postgres }] } } });
    const { app, call } = await w.boot();
    return (await call(RunBackup, { plan: 'docs' }).finally(() => app.close()))[0];
  };
  expect((await backUp('sslpassword=wrong')).error).toContain('private key');
  expect(await backUp('sslpassword=open+sesame')).toMatchObject({ status: 'success' });
  expect(w.read('arguments')).toMatch(/sslkey=client.key$/m);
  expect(existsSync(w.path('state/dumps/docs/local'))).toBe(false);

  w.write('.pg_service.conf', '[own]\nconnect_timeout=60\n');
  w.env.PGSERVICEFILE = w.path('.pg_service.conf');
  expect(await backUp('service=own&sslpassword=open+sesame')).toMatchObject({
    warnings: [expect.stringContaining('Move it into your PostgreSQL service file')],
    details: { sound: true },
  });
});

test('a small dump that has lost nearly everything is not sound', async () => {
  const { w, backUp } = await setUp({ paths: [], dumps: [{ name: 'db', command: 'cat rows' }] });
  w.write('rows', 'a row\n'.repeat(2000));
  await backUp();
  w.write('rows', '-- empty\n');
  expect(await backUp()).toMatchObject({ status: 'warning', details: { sound: false } });
});
