import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ROOT, tool } from '../checkout.mjs';
import { capture, outputOf } from '../command.mjs';
import { createMariadbDatabase, startMariadb } from '../testbed/mariadb.mjs';
import { startPostgres } from '../testbed/postgres.mjs';

// Its own tsconfig.json writes to its own dist/, which the other examples' build does not touch.
const folder = join(ROOT, 'examples/conduit');
beforeAll(() => outputOf([process.execPath, tool('tsc'), '-p', folder]));

async function urlOf(start, prepare = (url) => url) {
  const server = await start();
  onTestFinished(() => server.close());
  return prepare(server.url);
}

test.each([
  ['SQLite', () => 'sqlite::memory:'],
  ['PostgreSQL', () => urlOf(startPostgres)],
  ['MariaDB', () => urlOf(startMariadb, createMariadbDatabase)],
])("Conduit's own tests pass on %s", async (_, database) => {
  const env = { ...process.env, TEST_DATABASE_URL: await database() };
  const words = [process.execPath, '--test-reporter=tap', 'dist/conduit.test.js'];
  const { ok, output } = await capture(words, { cwd: folder, env });
  expect(output).toMatch(/# pass [1-9]\d*\n# fail 0\n/);
  expect(ok).toBe(true);
});
