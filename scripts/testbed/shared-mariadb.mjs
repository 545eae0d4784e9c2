import { startMariadb } from './mariadb.mjs';

/** A vitest `globalSetup`: one server for the whole run, for `createMariadbDatabase()`. */
export default async function setup() {
  if (process.env.CELLWORK_TEST_MARIADB) return undefined;
  const server = await startMariadb();
  process.env.CELLWORK_TEST_MARIADB = server.url;
  return async () => {
    delete process.env.CELLWORK_TEST_MARIADB;
    await server.close();
  };
}
