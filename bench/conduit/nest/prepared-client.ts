import pg from 'pg';

const names = new Map<string, string>();

/**
 * What a NestJS user could write to get prepared statements: pg prepares a query that has a name. It
 * never frees one, and knows nothing of poolers or migrations, which the benchmark does not need.
 */
export class PreparedClient extends pg.Client {
  override query(...args: unknown[]): never {
    const [text, values] = args;
    if (typeof text === 'string' && Array.isArray(values) && values.length > 0) {
      if (!names.has(text)) names.set(text, `statement_${names.size}`);
      args[0] = { text, name: names.get(text) };
    }
    return Reflect.apply(super.query, this, args) as never;
  }
}
