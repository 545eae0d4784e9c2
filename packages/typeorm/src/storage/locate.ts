import type { QueryRunner } from 'typeorm';
import type { Source } from '../sources/source.js';
import { type OwnTable, tableNameOf } from './tables.js';

/**
 * The table's full, escaped name, if it exists. It is the one that a fresh connection sees, also
 * when this one has turned to a tenant by `SET search_path` or `USE`: no relay looks there.
 */
export async function locate(
  source: Source,
  runner: QueryRunner,
  table: OwnTable,
): Promise<string | undefined> {
  const { dataSource } = source;
  const name = tableNameOf(dataSource, table);
  const qualifiers = await LOCATORS[source.kind](runner, name);
  return (
    qualifiers && [...qualifiers, name].map((part) => dataSource.driver.escape(part)).join('.')
  );
}

type Locator = (runner: QueryRunner, name: string) => Promise<string[] | undefined>;

const LOCATORS: Record<Source['kind'], Locator> = {
  async sqlite(runner, name) {
    return (await runner.hasTable(name)) ? [] : undefined;
  },

  async mysql(runner, name) {
    // A lazy source learns the name of its database as it connects.
    await runner.connect();
    const database = runner.dataSource.driver.database!;
    const found: unknown[] = await runner.query(
      'SELECT 1 FROM information_schema.tables WHERE table_schema = ? AND table_name = ?',
      [database, name],
    );
    return found.length > 0 ? [database] : undefined;
  },

  async postgres(runner, name) {
    const found: { schema: string; path: string; role: string }[] = await runner.query(
      `SELECT nspname AS schema, reset_val AS path, session_user AS role
       FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
       JOIN pg_catalog.pg_settings ON name = 'search_path' WHERE relname = $1`,
      [name],
    );
    if (!found[0]) return undefined;
    const { options, driver } = runner.dataSource;
    const given = (options as { schema?: string }).schema;
    // The driver's is the current schema of its first connection, which a pool's hook may have set.
    const path = given ? [given] : [driver.schema, ...schemasOf(found[0].path, found[0].role)];
    const schema = path.find((one) => found.some((row) => row.schema === one));
    return schema === undefined ? undefined : [schema];
  },
};

function schemasOf(searchPath: string, role: string): string[] {
  return Array.from(searchPath.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g), ([bare, quoted]) => {
    const name = quoted?.replaceAll('""', '"') ?? bare.toLowerCase();
    return name === '$user' ? role : name;
  });
}
