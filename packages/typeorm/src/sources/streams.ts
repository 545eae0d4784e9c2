import { Readable } from 'node:stream';
import type { PoolClient } from 'pg';
import type { RowStream } from '../connections/row-stream.js';
import { fitsCursor } from '../connections/sql-text.js';
import { codeOf } from '../errors.js';
import type { Scope } from '../transactions/transaction.js';
import { transactionEnded } from '../transactions/unit.js';

const BATCH = 100;

interface Feed {
  /** Rejects when the statement was never sent. Later errors go to the stream's reader. */
  opened: Promise<void>;
  /** Settles when the last row has arrived. */
  done: Promise<unknown>;
}

interface Query {
  sql: string;
  parameters: unknown[] | undefined;
  /** Starts the driver's own stream. */
  open(): Promise<Readable>;
}

/** Resolves once `rows` is being fed. */
export function streamInTransaction(rows: RowStream, scope: Scope, query: Query): Promise<void> {
  const { transaction } = scope;
  const { source, statements } = transaction;
  // In a test's transaction, all transactions share the connection.
  if (source.testConnection) rows.buffer();
  const cursor = source.kind === 'postgres' && !source.testConnection && fitsCursor(query.sql);
  let position = Infinity;
  const run = <T>(send: () => Promise<T>): Promise<T> =>
    transaction.run(scope, query.sql, send, () => {
      position = statements.count;
      if (!cursor) statements.expectStream(rows);
    });
  const { opened, done } = cursor
    ? feedFromCursor(rows, run, scope, query)
    : feedFromDriver(rows, run, query.open);
  const forget = (): unknown => transaction.streams?.delete(stream);
  const stream = { rows, done: done.then(forget, forget), position: () => position };
  (transaction.streams ??= new Set()).add(stream);
  return opened;
}

/** Feeds `rows` from the driver's stream, as one statement that lasts until its last row. */
export function feedFromDriver(
  rows: RowStream,
  run: (send: () => Promise<void>) => Promise<void>,
  open: () => Promise<Readable>,
): Feed {
  let done!: Promise<unknown>;
  const opened = new Promise<void>((resolve, reject) => {
    done = run(async () => {
      const fed = rows.feedFrom(await open());
      resolve();
      await fed;
    }).catch((error: Error) => {
      reject(error);
      rows.abort(error);
    });
  });
  return { opened, done };
}

/**
 * Feeds `rows` from a cursor of a PostgreSQL transaction. The connection is free between batches,
 * so the reader can write as it goes, however many rows there are.
 */
function feedFromCursor(
  rows: RowStream,
  run: (send: () => Promise<Readable>) => Promise<Readable>,
  scope: Scope,
  { sql, parameters }: Query,
): Feed {
  const { transaction } = scope;
  const { connection } = transaction.lease;
  const name = transaction.uniqueName();
  const query = async (text: string, values?: unknown[]): Promise<unknown[]> => {
    // A rollback has closed the cursor, and naming it would fail the transaction.
    if (rows.aborted) return [];
    connection.check();
    return (await (connection.client as PoolClient).query(text, values)).rows;
  };
  /** Skips the queue for NESTED calls, as the reader may be inside the one that holds it. */
  const next = async (text: string): Promise<unknown[]> => {
    if (!transaction.open) throw transactionEnded(transaction.interrupt.reason);
    try {
      return await transaction.statements.add(() => query(text));
    } catch (error) {
      if (codeOf(error) !== '25P02') throw (scope.unit.failure = error);
      // A statement of such a call has failed, and its savepoint is about to be undone.
      return transaction.run(scope, undefined, () => query(text));
    }
  };
  async function* batches(): AsyncGenerator<unknown> {
    try {
      for (let batch; !batch || batch.length === BATCH; yield* batch) {
        batch = await next(`FETCH ${BATCH} FROM ${name}`);
      }
    } finally {
      // If this fails, the transaction's end closes it.
      if (transaction.open) {
        await transaction.statements.add(() => query(`CLOSE ${name}`)).catch(() => {});
      }
    }
  }
  let sent = false;
  const declared = run(async () => {
    sent = true;
    transaction.source.dataSource.logger.logQuery(sql, parameters);
    await query(`DECLARE ${name} NO SCROLL CURSOR FOR ${sql}`, parameters);
    return Readable.from(batches());
  });
  const fail = (error: Error): void => {
    if (!sent) throw error;
    // The server's error goes to the reader, as it does with the driver's stream.
    setImmediate(() => rows.destroy(error));
  };
  return {
    done: declared.then((source) => rows.feedFrom(source)),
    opened: declared.then(() => {}, fail),
  };
}
