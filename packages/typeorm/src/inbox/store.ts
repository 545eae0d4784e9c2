import { fragment, Raw, type Sql } from '../storage/sql.js';
import { INBOX } from './table.js';

const PRUNE_BATCH = 1000;

export interface Entry {
  id: string;
  body: string;
  retention: number;
}

export interface InboxRecord {
  body: string;
  answer: string;
}

/**
 * Records a message as handled, unless it has been: then it gives that record. The primary key
 * makes it wait for a transaction that is at work on the same message.
 */
export async function record(
  sql: Sql,
  { id, body, retention }: Entry,
): Promise<InboxRecord | undefined> {
  const expiry = fragment`${sql.now} + ${Math.ceil(retention)}`;
  for (;;) {
    if (await sql.insertNew(INBOX, [{ id, body, expires_at: expiry }])) return undefined;
    // On MySQL, a plain read might use a snapshot from before the wait.
    const fresh = new Raw(sql.kind === 'mysql' ? 'LOCK IN SHARE MODE' : '');
    const [earlier] = await sql.rows<InboxRecord & { remaining: string | number }>`
      SELECT body, answer, expires_at - ${sql.now} AS remaining FROM ${INBOX}
      WHERE id = ${id} ${fresh}`;
    if (earlier && Number(earlier.remaining) > 0) return earlier;
    await sql.delete(INBOX, fragment`id = ${id} AND expires_at <= ${sql.now}`);
  }
}

export function saveAnswer(sql: Sql, id: string, answer: string): Promise<number> {
  return sql.run`UPDATE ${INBOX} ${sql.byKey} SET answer = ${answer} WHERE id = ${id}`;
}

/** Deletes some of the expired records, and says whether more are left. */
export async function prune(sql: Sql): Promise<boolean> {
  const rows = await sql.rows<{ id: string }>`SELECT id FROM ${INBOX}
    WHERE expires_at <= ${sql.now} ORDER BY expires_at LIMIT ${new Raw(`${PRUNE_BATCH}`)}
    ${sql.locking('FOR UPDATE SKIP LOCKED')}`;
  if (rows.length > 0) await sql.delete(INBOX, fragment`id IN (${rows.map(({ id }) => id)})`);
  return rows.length === PRUNE_BATCH;
}
