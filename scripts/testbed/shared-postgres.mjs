import { startPostgres } from './postgres.mjs';

/** A vitest `globalSetup`: one server for the whole run, which `createDatabase()` then uses. */
export default async function setup() {
  if (process.env.CELLWORK_TEST_POSTGRES) return undefined;
  const server = await startPostgres();
  process.env.CELLWORK_TEST_POSTGRES = server.url;
  return async () => {
    delete process.env.CELLWORK_TEST_POSTGRES;
    await server.close();
  };
}
