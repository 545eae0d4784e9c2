import { codeOf } from '../errors.js';
import type { Source } from '../sources/source.js';
import { withSql } from './sql.js';
import type { OwnTable } from './tables.js';

/**
 * Fails a boot whose feature lacks its table. If the migration is listed, it only warns and gives
 * false, as the program may be about to run it. A lazy source is not asked.
 */
export async function requireAtBoot(
  source: Source,
  table: OwnTable,
  user: string,
): Promise<boolean> {
  if (source.options.lazy) return false;
  try {
    await withSql(source, (sql) => sql.require(table, user));
    return true;
  } catch (error) {
    const listed = source.dataSource.migrations.some(({ name }) =>
      name?.startsWith(table.migration),
    );
    if (!listed || codeOf(error) !== 'MISSING_TABLE') throw error;
    source.logger.warn(`${user} fails until the migration ${table.migration} has run.`);
    return false;
  }
}
