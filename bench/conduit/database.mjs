import { readFile } from 'node:fs/promises';
import pg from 'pg';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';

export const USERS = 1000;
export const ARTICLES = 5000;
/** The favorites that are there from the start belong to the users above this one. */
export const LAST_READER = 500;

const SEED = `
  INSERT INTO users (username, email, "passwordHash", bio, image)
    SELECT 'user' || n, 'user' || n || '@example.com', '', repeat('About me. ', 5), '/faces/' || n || '.png'
    FROM generate_series(1, ${USERS}) n;
  INSERT INTO follows
    SELECT n, (n + step * 37) % ${USERS} + 1 FROM generate_series(1, ${USERS}) n, generate_series(1, 10) step;
  INSERT INTO articles (slug, "authorId", title, description, body, "createdAt", "updatedAt")
    SELECT 'article-' || n, n % ${USERS} + 1, 'The title of article ' || n, repeat('What it is about. ', 5),
      repeat('A sentence of text. ', 75), '2026-01-01T00:00:00.000Z', '2026-01-01T00:00:00.000Z'
    FROM generate_series(1, ${ARTICLES}) n;
  INSERT INTO article_tags
    SELECT n, 'tag' || (n + step * 7) % 50 FROM generate_series(1, ${ARTICLES}) n, generate_series(1, 3) step;
  INSERT INTO favorites
    SELECT n, ${LAST_READER} + (n + step * 11) % ${USERS - LAST_READER} + 1
    FROM generate_series(1, ${ARTICLES}) n, generate_series(1, 5) step`;

// The server shows a constant as a parameter only if it has just parsed the statement.
const STATEMENTS = `SELECT regexp_replace(query, '[$]?[0-9]+', '?', 'g') AS query, calls, rows
  FROM pg_stat_statements WHERE query !~ 'pg_stat_statements' ORDER BY 1, 2, 3`;
// The outbox and the scheduler poll, and a new connection is asked whether it is a pooler's.
const BACKGROUND = /cellwork_|READ COMMITTED|pg_backend_pid/;

/** One PostgreSQL for all the services. */
export async function startDatabase() {
  const server = await startPostgres();
  const connect = async () => {
    const connected = new pg.Client(server.url);
    await connected.connect();
    return connected;
  };
  let client = await connect();
  await client.query('CREATE EXTENSION pg_stat_statements');
  await client.query("ALTER SYSTEM SET shared_preload_libraries = 'pg_stat_statements'");
  await client.end();
  await server.stop();
  await server.start();
  client = await connect();

  return {
    url: server.url,
    version: (await client.query('SHOW server_version')).rows[0].server_version.split(' ')[0],
    async seed() {
      await client.query(SEED);
      await client.query('VACUUM ANALYZE');
    },
    /** Takes back the favorites that requests have added, and says how many they were. */
    async reset() {
      const { rowCount } = await client.query(
        `DELETE FROM favorites WHERE "userId" <= ${LAST_READER}`,
      );
      if (rowCount > 0) await client.query('VACUUM favorites');
      return rowCount;
    },
    /** The server's own record of the statements of `work`, which is repeated until it runs alone. */
    async record(work) {
      for (let attempt = 0; attempt < 50; attempt++) {
        await this.reset();
        await client.query('SELECT pg_stat_statements_reset()');
        const answers = await work();
        const { rows: statements } = await client.query(STATEMENTS);
        const count = (sql) => statements.find(({ query }) => query === sql)?.calls;
        const isAlone = !statements.some(({ query }) => BACKGROUND.test(query));
        if (isAlone && count('COMMIT') === count('START TRANSACTION'))
          return { answers, statements };
      }
      throw new Error('The database was never quiet');
    },
    /** Gives a function that tells the µs of CPU that its sessions have used since. Linux only. */
    async startClock() {
      const read = async () => {
        const { rows } = await client.query('SELECT pid FROM pg_stat_activity');
        const timeOf = async ({ pid }) => {
          const text = await readFile(`/proc/${pid}/schedstat`, 'utf8').catch(() => '');
          return [pid, parseInt(text) / 1000];
        };
        return new Map((await Promise.all(rows.map(timeOf))).filter(([, time]) => time >= 0));
      };
      const before = await read();
      return async () =>
        [...(await read())].reduce((sum, [pid, time]) => sum + time - (before.get(pid) ?? 0), 0);
    },
    async stopRecording() {
      await client.query("ALTER SYSTEM SET pg_stat_statements.track = 'none'");
      await client.query('SELECT pg_reload_conf()');
    },
    close: () => client.end().then(server.close),
  };
}
