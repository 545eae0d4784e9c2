import type { EntityMetadata, ObjectLiteral } from 'typeorm';
import type { SourceDataSource } from './data-source.js';
import { SelectQueryBuilder } from './typeorm.js';

const MOST_STATEMENTS = 500;
const LONGEST_STATEMENT = 10_000;

/** For each statement as it was written: its SQL, and the aliases that this holds for. */
export type Translations = Map<
  string,
  { sql: string; aliases: { name: string; metadata: EntityMetadata }[] }
>;

/** The builder behind a source's `createQueryBuilder` and `find`. */
export class SourceSelectBuilder<E extends ObjectLiteral> extends SelectQueryBuilder<E> {
  /** The type `mysql` often names a MariaDB server, which knows only the older words for this lock. */
  protected override createLockExpression(): string {
    const lock = super.createLockExpression();
    const isMysql = this.dataSource.options.type === 'mysql';
    return isMysql && lock === ' FOR SHARE' ? ' LOCK IN SHARE MODE' : lock;
  }

  /** Remembers how `user.name` became `"user"."name"`, the costliest step of building a query. */
  protected override replacePropertyNamesForTheWholeQuery(statement: string): string {
    if (!this.expressionMap.aliasNamePrefixingEnabled || statement.length > LONGEST_STATEMENT) {
      return super.replacePropertyNamesForTheWholeQuery(statement);
    }
    const { translations } = this.dataSource as SourceDataSource;
    const aliases = this.expressionMap.aliases.filter(({ hasMetadata }) => hasMetadata);
    const known = translations.get(statement);
    const holds =
      known?.aliases.length === aliases.length &&
      known.aliases.every(
        ({ name, metadata }, at) => aliases[at]?.name === name && aliases[at].metadata === metadata,
      );
    if (holds) return known.sql;

    const sql = super.replacePropertyNamesForTheWholeQuery(statement);
    if (translations.size >= MOST_STATEMENTS) translations.clear();
    translations.set(statement, {
      sql,
      aliases: aliases.map(({ name, metadata }) => ({ name, metadata })),
    });
    return sql;
  }
}
