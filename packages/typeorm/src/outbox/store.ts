import { fragment, Raw, type Sql } from '../storage/sql.js';
import { type Message, serialize } from './message.js';
import { addOrderEntries, advance, lockOrder } from './ordering.js';
import { ORDER, OUTBOX } from './tables.js';

export type MessageState = 'pending' | 'dead';

/** PostgreSQL and MySQL return a bigint as text. */
export interface Row {
  id: string;
  message: string;
  /** `new` and `waiting` are for messages with a key. Users see both as `pending`. */
  state: MessageState | 'new' | 'waiting';
  attempts: number;
  ordinal: number | string;
  created_at: number | string;
  due_at: number | string;
  claim: string | null;
  last_error: string | null;
}

/** The size and the age of an outbox's backlog. */
export interface OutboxStats {
  /** Messages that are still to be delivered, due or not. */
  pending: number;
  /** Dead letters. */
  dead: number;
  /** Milliseconds for which the oldest pending message has waited, its `delay` aside; else 0. */
  oldestAge: number;
}

export interface NewMessage {
  id: string;
  message: Message;
  /** `message`, as it was when it was queued. */
  text?: string;
  delay: number;
}

const UNDELIVERED = new Raw("state IN ('pending', 'new', 'waiting')");
let lastOrdinal = 0;

/** Stores the messages whose id is free. With a key, it needs a transaction. */
export async function addMessages(sql: Sql, messages: readonly NewMessage[]): Promise<void> {
  const rows = messages.map(({ id, message, text = serialize(message, sql.kind), delay }) => ({
    id,
    message: text,
    state: message.key === undefined ? 'pending' : 'new',
    attempts: 0,
    ordinal: (lastOrdinal = Math.max(lastOrdinal + 1, Date.now() * 1000)),
    created_at: sql.now,
    due_at: fragment`${sql.now} + ${Math.ceil(delay)}`,
  }));
  const entries = messages.flatMap(({ id, message }, index) => {
    const { key, event = false, listener, except } = message;
    const lane = listener ?? (except ? '*' : '');
    const { ordinal } = rows[index]!;
    return key === undefined ? [] : [{ id, ordinal, key, lane, isEvent: event }];
  });
  if (entries.length > 0) await sql.require(ORDER, 'A message with a key');
  if ((await sql.insertNew(OUTBOX, rows)) > 0 && entries.length > 0)
    await addOrderEntries(sql, entries);
}

export function listMessages(
  sql: Sql,
  state: MessageState | undefined,
  limit: number,
): Promise<Row[]> {
  const where = !state ? '' : `WHERE ${state === 'dead' ? "state = 'dead'" : UNDELIVERED.text}`;
  return sql.rows`SELECT * FROM ${OUTBOX} ${new Raw(where)} ORDER BY ordinal LIMIT ${new Raw(`${limit}`)}`;
}

export async function readStats(sql: Sql): Promise<OutboxStats> {
  // A claim or a failure moves `due_at`; until then it is when the message's delay ended.
  const [row] = await sql.rows<Record<'total' | 'dead' | 'age', unknown>>`
    SELECT count(*) AS total, count(CASE WHEN state = 'dead' THEN 1 END) AS dead,
      ${sql.now} - min(CASE WHEN state = 'dead' THEN NULL WHEN attempts = 0 THEN due_at
        ELSE created_at END) AS age
    FROM ${OUTBOX}`;
  const dead = Number(row!.dead);
  return { pending: Number(row!.total) - dead, dead, oldestAge: Math.max(0, Number(row!.age)) };
}

/** One that waits for its turn goes on waiting. */
export async function retryMessage(sql: Sql, id: string): Promise<boolean> {
  const count = await sql.run`UPDATE ${OUTBOX} ${sql.byKey}
    SET state = CASE WHEN state = 'dead' THEN 'pending' ELSE state END,
      attempts = 0, claim = NULL, due_at = ${sql.now} WHERE id = ${id}`;
  return count > 0;
}

/** Needs a transaction. */
export async function removeMessage(sql: Sql, id: string): Promise<boolean> {
  const ordered =
    (await sql.has(ORDER)) && (await sql.rows`SELECT id FROM ${ORDER} WHERE id = ${id}`).length > 0;
  if (ordered) await lockOrder(sql);
  const count = await sql.delete(OUTBOX, fragment`id = ${id}`);
  if (ordered && count > 0) await advance(sql, [], [id]);
  return count > 0;
}
