import { fragment, type Fragment, type Sql } from '../storage/sql.js';
import { ORDER, OUTBOX } from './tables.js';

/*
 * Order by key. A message with a key stands in a lane: that of its listener, or else the key's
 * main lane. Only the first of a lane is `pending`, and the rest are `waiting`, so a claim knows
 * nothing of keys and a blocked lane costs it nothing. Users' transactions only insert, in the
 * state `new`. All else is done under one lock, so that no two relays each pick a first.
 */

export interface OrderEntry {
  id: string;
  ordinal: number;
  key: string;
  /** Empty for the main lane. */
  lane: string;
  isEvent: boolean;
}

export function addOrderEntries(sql: Sql, entries: readonly OrderEntry[]): Promise<number> {
  const rows = entries.map(({ id, ordinal, key, lane, isEvent }) => ({
    id,
    ordinal,
    message_key: key,
    lane,
    is_event: Number(isEvent),
    waiting: 1,
  }));
  return sql.insertNew(ORDER, rows);
}

/** Held until the transaction ends. It is a row that belongs to no message. */
export function lockOrder(sql: Sql): Promise<number> {
  const row = { place: -1, id: '', ordinal: 0, message_key: '', lane: '', is_event: 0, waiting: 0 };
  return sql.upsert(ORDER, [row], ['waiting']);
}

/** Lets the first message of each lane go, where messages have arrived or have been deleted. */
export async function advance(
  sql: Sql,
  arrived: readonly string[],
  deleted: readonly string[],
): Promise<void> {
  if (arrived.length > 0) {
    await sql.run`UPDATE ${OUTBOX} ${sql.byKey} SET state = 'waiting'
      WHERE id IN (${arrived}) AND state = 'new'`;
  }
  // One that has begun stays first, though an earlier one is committed after it.
  const firstOf = (lane: Fragment): Fragment => fragment`(SELECT o.place FROM ${ORDER} o
    WHERE o.message_key = changed.message_key AND o.lane = ${lane} AND ${STORED}
    ORDER BY o.waiting, o.place LIMIT 1)`;
  const changes = await sql.rows<Record<'place' | 'own' | 'main', number | null> & { id: string }>`
    SELECT place, id, ${firstOf(fragment`changed.lane`)} AS own,
      CASE WHEN lane <> '' THEN ${firstOf(fragment`''`)} END AS main
    FROM ${ORDER} changed WHERE id IN (${[...arrived, ...deleted]})`;

  const [gone, reused] = [new Set(deleted), new Set(arrived)];
  const left = changes.filter(({ id }) => gone.has(id) && !reused.has(id)).map((one) => one.place);
  if (left.length > 0) await sql.delete(ORDER, fragment`place IN (${left})`);

  const firsts = new Set(changes.flatMap(({ own, main }) => [own, main]));
  firsts.delete(null);
  if (firsts.size === 0) return;
  // A request also waits for the listeners of earlier events. An event need not: its copies will.
  const next = await sql.rows<{ place: number; id: string }>`
    SELECT place, id FROM ${ORDER} head WHERE place IN (${[...firsts]}) AND waiting = 1
    AND (lane <> '' OR is_event = 1 OR (SELECT o.place FROM ${ORDER} o
      WHERE o.message_key = head.message_key AND o.lane > '' AND ${STORED} LIMIT 1) IS NULL)`;
  if (next.length === 0) return;
  await sql.run`UPDATE ${ORDER} ${sql.byKey} SET waiting = 0
    WHERE place IN (${next.map(({ place }) => place)})`;
  await sql.run`UPDATE ${OUTBOX} ${sql.byKey} SET state = 'pending'
    WHERE id IN (${next.map(({ id }) => id)}) AND state IN ('new', 'waiting')`;
}

/** The entry `o` still has its message. Written as a join, planners would scan the whole lane. */
const STORED = fragment`(SELECT 1 FROM ${OUTBOX} m
  WHERE m.id = o.id AND m.ordinal = o.ordinal) IS NOT NULL`;
