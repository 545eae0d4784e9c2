import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { ROOT } from '../checkout.mjs';
import { capture, outputOf } from '../command.mjs';
import { startMariadb } from '../testbed/mariadb.mjs';
import { startNats } from '../testbed/nats.mjs';
import { startPostgres } from '../testbed/postgres.mjs';
import { program } from '../testbed/programs.mjs';
import { scratchFolder } from '../testbed/scratch.mjs';

// Its own tsconfig.json writes to its own dist/, which the other examples' build does not touch.
const cwd = join(ROOT, 'examples/conduit');
const WAIT = { timeout: 60_000 };

let postgres, mariadb, nats;
beforeAll(async () => {
  const bundling = outputOf(['npm', 'run', 'bundle'], { cwd });
  [postgres, mariadb, nats] = await Promise.all([
    startPostgres(),
    startMariadb(),
    startNats(),
    bundling,
  ]);
});
afterAll(() => Promise.all([postgres, mariadb, nats].map((server) => server?.close())));

const DATABASES = {
  SQLite: () => 'sqlite::memory:',
  PostgreSQL: () => postgres.createDatabase(),
  MariaDB: () => mariadb.createDatabase(),
};

/** Runs the production bundle until the test ends. */
async function serve({ onTestFinished }, env, folder = scratchFolder()) {
  const child = spawn(process.execPath, [join(cwd, 'dist/conduit.mjs')], {
    cwd: folder,
    env: { ...env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const stop = () => (child.kill(), exited);
  onTestFinished(stop);
  let log = '';
  child.stdout.on('data', (text) => (log += text));
  const [url] = await vi.waitUntil(() => /http:[^"]+(?=")/.exec(log), WAIT);
  const call = async (method, path, token, body) => {
    const response = await fetch(`${url}/api${path}`, {
      method,
      headers: { 'content-type': 'application/json', authorization: `Token ${token}` },
      body: JSON.stringify(body),
    });
    const [status, id] = [response.status, response.headers.get('x-request-id')];
    return { status, id, ...JSON.parse((await response.text()) || '{}') };
  };
  return { call, stop, linesOf: (id) => log.split('\n').filter((line) => line.includes(id)) };
}

const user = { username: 'writer', email: 'writer@example.com', password: 'a long password' };
const article = { title: 'Title', description: 'About it', body: 'Text' };

describe.concurrent('Conduit', () => {
  test('leaves the database drivers out of its bundle', () => {
    const bundle = readFileSync(join(cwd, 'dist/conduit.mjs'), 'utf8');
    const packages = new Set(bundle.match(/(?<=^\/\/ .*node_modules\/)[\w-]+/gm));
    const bundled = ['typeorm', 'pg', 'mysql2', 'libsql'].filter((name) => packages.has(name));
    expect(bundled).toEqual(['typeorm']);
  });

  test.for(Object.keys(DATABASES))('passes its own tests on %s', async (name) => {
    const env = { ...process.env, TEST_DATABASE_URL: await DATABASES[name]() };
    const words = [process.execPath, '--test-reporter=tap', 'dist/conduit.test.js'];
    const { ok, output } = await capture(words, { cwd, env });
    expect(output).toMatch(/# pass [1-9]\d*\n# fail 0\n/);
    expect(ok).toBe(true);
  });

  // Its own tests share one transaction, in which requests cannot race.
  test.for(['PostgreSQL', 'MariaDB'])(
    'answers 200 or 404 beside a deletion on %s',
    async (name, context) => {
      const { call } = await serve(context, { DATABASE_URL: await DATABASES[name]() });
      const { token } = (await call('POST', '/users', '', { user })).user;
      for (let round = 0; round < 10; round++) {
        const path = `/articles/${(await call('POST', '/articles', token, { article })).article.slug}`;
        const [deletion, ...others] = await Promise.all([
          call('DELETE', path, token),
          call('POST', `${path}/favorite`, token),
          call('PUT', path, token, { article: { tagList: ['late'] } }),
        ]);
        expect(deletion.status).toBe(204);
        for (const { status } of others) expect([200, 404]).toContain(status);
      }
    },
  );

  test.for(['PostgreSQL', 'MariaDB'])(
    'answers 200 to writes that meet on %s',
    async (name, context) => {
      const { call } = await serve(context, { DATABASE_URL: await DATABASES[name]() });
      const { token } = (await call('POST', '/users', '', { user })).user;
      const atOnce = async (count, send) => {
        const answers = await Promise.all(Array.from({ length: count }, (_, n) => send(n)));
        expect(answers.filter(({ status }) => status > 201)).toEqual([]);
        return answers;
      };
      const created = await atOnce(20, () => call('POST', '/articles', token, { article }));
      const paths = created.map(({ article: { slug } }) => `/articles/${slug}`);
      await atOnce(20, (n) => call('PUT', paths[n], token, { article: { tagList: ['a', 'b'] } }));
      for (const path of [`${paths[0]}/favorite`, '/profiles/writer/follow'])
        await atOnce(45, (n) => call(n % 3 ? 'POST' : 'DELETE', path, token));
    },
  );

  test.for(['utf8', 'utf16le'])(
    'reads a .env that Windows saved as %s',
    async (encoding, context) => {
      const folder = scratchFolder();
      const settings = '\uFEFFDATABASE_URL=sqlite:chosen.db\r\nPORT=overridden\r\n';
      writeFileSync(join(folder, '.env'), settings, encoding);
      await serve(context, {}, folder);
      expect(readdirSync(folder)).toContain('chosen.db');
    },
  );

  test('runs as two processes, and one hears of a deletion that it was down for', async (context) => {
    const env = { DATABASE_URL: await postgres.createDatabase(), NATS_URL: nats.url };
    const start = (CELLS) => serve(context, { ...env, CELLS });
    const [front, back] = await Promise.all([start('Users,Comments'), start('Articles')]);
    const { token } = (await back.call('POST', '/users', '', { user })).user;
    const created = await front.call('POST', '/articles', token, { article });
    const path = `/articles/${created.article.slug}`;
    await vi.waitFor(() => {
      expect(front.linesOf(created.id)).toEqual([expect.stringContaining('"status":201')]);
      expect(back.linesOf(created.id)).toEqual([expect.stringContaining('Article created')]);
    }, WAIT);

    await back.call('POST', `${path}/comments`, token, { comment: { body: 'Well put' } });
    const comments = () =>
      outputOf([program('psql'), '-XAtc', 'SELECT body FROM comments', env.DATABASE_URL]);
    await front.stop();
    expect((await back.call('DELETE', path, token)).status).toBe(204);
    expect(await comments()).toBe('Well put\n');
    await start('Users,Comments');
    await vi.waitFor(async () => expect(await comments()).toBe(''), { ...WAIT, interval: 250 });
  });
});
