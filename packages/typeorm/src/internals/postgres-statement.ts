// Prepared statements, through the interface that pg offers to extensions such as pg-cursor.
import type * as pg from 'pg';
import type { DataSource } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';

type Row = Record<string, unknown>;

export interface Statement {
  readonly name: string;
  /** Known after its first run. The server refuses to run it once its columns have changed. */
  columns?: { fields: pg.FieldDef[]; parse(values: (string | null)[]): Row };
}

type Query = pg.Submittable & {
  name: string;
  handleRowDescription(message: { fields: pg.FieldDef[] }): void;
  handleDataRow(message: { fields: (string | null)[] }): void;
};
type Callback = (error: Error | null, result: pg.QueryResult) => void;

/** Not for pg-native, which has no connection to drive, nor for results in binary. */
export function canPrepare(client: pg.PoolClient): boolean {
  return client.connection !== undefined && !Reflect.get(client, 'binary');
}

/** Runs and frees the prepared statements of one client. */
export class StatementRunner {
  /** The client's own `query`. */
  readonly send: (...args: unknown[]) => Promise<pg.QueryResult>;
  readonly #client: pg.PoolClient;
  /** The connection, for a query that need not ask for a description of its rows. */
  readonly #undescribed: pg.Connection;
  readonly #Query: new (text: string, values: unknown[], callback: Callback) => Query;

  constructor(client: pg.PoolClient, { driver }: DataSource) {
    this.send = client.query.bind(client) as typeof this.send;
    this.#client = client;
    this.#undescribed = Object.create(client.connection, { describe: { value() {} } });
    this.#Query = (driver as PostgresDriver).postgres.Query;
  }

  run(statement: Statement, text: string, values: unknown[]): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      const rows: Row[] = [];
      let failure: unknown;
      const query = new this.#Query(text, values, (error, result) => {
        if (error ?? failure) return reject(error ?? failure);
        result.rows = rows;
        result.fields = statement.columns?.fields ?? [];
        resolve(result);
      });
      query.name = statement.name;
      query.handleRowDescription = ({ fields }) => (statement.columns = this.#columnsOf(fields));
      query.handleDataRow = ({ fields }) => {
        try {
          rows.push(statement.columns!.parse(fields));
        } catch (error) {
          failure ??= error;
        }
      };
      if (statement.columns) {
        const { submit } = query;
        query.submit = () => submit.call(query, this.#undescribed);
      }
      void this.send(query);
    });
  }

  /** pg ignores the server's answer, which comes before that of the next query. */
  close({ name }: Statement): void {
    const { connection } = this.#client;
    connection.close({ type: 'S', name }, false);
    Reflect.deleteProperty(Object(Reflect.get(connection, 'parsedStatements')), name);
  }

  #columnsOf(fields: pg.FieldDef[]): Statement['columns'] {
    const parsers = fields.map(({ dataTypeID }) => this.#client.getTypeParser(dataTypeID, 'text'));
    const blank: Row = Object.fromEntries(fields.map(({ name }) => [name, null]));
    const parse = (values: (string | null)[]): Row => {
      const row = { ...blank };
      for (let at = 0; at < values.length; at++) {
        const value = values[at]!;
        row[fields[at]!.name] = value === null ? null : parsers[at](value);
      }
      return row;
    };
    return { fields, parse };
  }
}
