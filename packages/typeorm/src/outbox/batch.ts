import { randomUUID } from 'node:crypto';
import { fragment, type Fragment, Raw, type Sql } from '../storage/sql.js';
import type { Listeners } from './listeners.js';
import type { Message } from './message.js';
import { advance, lockOrder } from './ordering.js';
import type { RetryDecision } from './retry-decision.js';
import { addMessages, type Row } from './store.js';
import { OUTBOX } from './tables.js';

/** The most rows that one statement takes. */
export const BATCH_SIZE = 500;

/** What became of a claimed row. A `returned` one was not tried, or was stopped by us. */
export type Outcome = { row: Row } & (
  | { kind: 'delivered' | 'split'; message: Message }
  | { kind: 'failed'; decision: RetryDecision }
  | { kind: 'returned' }
);

export interface Batch {
  outcomes: readonly Outcome[];
  /** Rows whose claim is to be renewed. */
  renew: readonly Row[];
  /** How many to claim. */
  capacity: number;
  lease: number;
  listeners: Listeners;
}

export interface BatchResult {
  claimed: Row[];
  /** More may be due at once, though nothing was claimed. */
  more: boolean;
  /** It has made messages that only other processes can take. */
  forOthers: boolean;
}

/**
 * Saves outcomes, renews claims and claims more, in one transaction. A claim moves `due_at`
 * forward, so the messages of a process that has died fall due again.
 */
export async function runBatch(sql: Sql, batch: Batch): Promise<BatchResult> {
  const { outcomes, renew, capacity, lease, listeners } = batch;
  const arrived = capacity > 0 ? await arrivals(sql) : [];
  const more = arrived.length === BATCH_SIZE;
  const ordered =
    arrived.length > 0 || outcomes.some((one) => 'message' in one && one.message.key !== undefined);
  // First, so that whoever waits for it holds no other lock.
  if (ordered) await lockOrder(sql);

  const events = await stillClaimed(
    sql,
    outcomes.flatMap((one) => (one.kind === 'split' ? [one] : [])),
  );
  const { copies, forOthers } = await listeners.split(sql, events);
  for (const part of chunks(copies)) await addMessages(sql, part);

  const done = [...outcomes.flatMap((one) => (one.kind === 'delivered' ? [one] : [])), ...events];
  if (done.length > 0) {
    // Whoever holds the claim now, it is delivered. The ordinal tells it from a reuse of its id.
    const rows = done.map(({ row }) => row);
    await sql.delete(OUTBOX, fragment`${among(rows, 'id')} AND ${among(rows, 'ordinal')}`);
  }
  await recordFailures(sql, outcomes);
  if (renew.length > 0) {
    await sql.run`UPDATE ${OUTBOX} ${sql.byKey} SET due_at = ${sql.now} + ${lease}
      WHERE ${claimedAs(renew)}`;
  }

  const deleted = done.flatMap(({ row, message }) => (message.key === undefined ? [] : [row.id]));
  if (arrived.length + deleted.length > 0) await advance(sql, arrived, deleted);
  const keyed = copies.flatMap(({ id, message }) => (message.key === undefined ? [] : [id]));
  for (const part of chunks(keyed)) await advance(sql, part, []);

  return { claimed: capacity > 0 ? await claim(sql, batch) : [], more, forOthers };
}

/** Whether a batch would find anything. It takes no lock. */
export async function hasWork(sql: Sql, listeners: Listeners): Promise<boolean> {
  const found = await sql.rows`${due(sql, listeners, 1)}`;
  return found.length > 0 || (await arrivals(sql)).length > 0;
}

async function arrivals(sql: Sql): Promise<string[]> {
  const rows = await sql.rows<Row>`SELECT id FROM ${OUTBOX} WHERE state = 'new'
    ORDER BY due_at, ordinal LIMIT ${new Raw(`${BATCH_SIZE}`)}`;
  return rows.map(({ id }) => id);
}

function due(sql: Sql, listeners: Listeners, count: number, columns = 'id'): Fragment {
  return fragment`SELECT ${new Raw(columns)} FROM ${OUTBOX}
    WHERE state = 'pending' AND due_at <= ${sql.now} AND ${listeners.claimable}
    ORDER BY due_at, ordinal LIMIT ${new Raw(`${count}`)}`;
}

async function claim(sql: Sql, { capacity, lease, listeners }: Batch): Promise<Row[]> {
  const token = randomUUID();
  const lock = sql.locking('FOR UPDATE SKIP LOCKED');
  const rows = await sql.rows<Row>`${due(sql, listeners, capacity, '*')} ${lock}`;
  if (rows.length === 0) return rows;
  await sql.run`UPDATE ${OUTBOX} ${sql.byKey}
    SET claim = ${token}, attempts = attempts + 1, due_at = ${sql.now} + ${lease}
    WHERE ${among(rows, 'id')}`;
  for (const row of rows) {
    row.claim = token;
    row.attempts++;
  }
  return rows.toSorted((a, b) => Number(a.ordinal) - Number(b.ordinal));
}

/** An event is split once, also if its claim has lapsed and another relay has taken it. */
async function stillClaimed<T extends Outcome>(sql: Sql, outcomes: T[]): Promise<T[]> {
  if (outcomes.length === 0) return outcomes;
  const rows = await sql.rows<Row>`SELECT id FROM ${OUTBOX} ${sql.byKey}
    WHERE ${claimedAs(outcomes.map(({ row }) => row))} ${sql.locking('FOR UPDATE')}`;
  const ids = new Set(rows.map(({ id }) => id));
  return outcomes.filter(({ row }) => ids.has(row.id));
}

async function recordFailures(sql: Sql, outcomes: readonly Outcome[]): Promise<void> {
  for (const outcome of outcomes) {
    if (outcome.kind !== 'failed') continue;
    const { state, attempts, delay, error } = outcome.decision;
    await sql.run`UPDATE ${OUTBOX} ${sql.byKey} SET state = ${state}, attempts = ${attempts},
      due_at = ${sql.now} + ${Math.ceil(delay)}, last_error = ${error}, claim = NULL
      WHERE ${claimedAs([outcome.row])}`;
  }
  const returned = outcomes.flatMap(({ kind, row }) => (kind === 'returned' ? [row] : []));
  if (returned.length === 0) return;
  await sql.run`UPDATE ${OUTBOX} ${sql.byKey}
    SET attempts = attempts - 1, due_at = ${sql.now}, claim = NULL WHERE ${claimedAs(returned)}`;
}

function claimedAs(rows: readonly Row[]): Fragment {
  return fragment`${among(rows, 'id')} AND ${among(rows, 'claim')}`;
}

function among(rows: readonly Row[], column: 'id' | 'ordinal' | 'claim'): Fragment {
  return fragment`${new Raw(column)} IN (${[...new Set(rows.map((row) => row[column]))]})`;
}

function* chunks<T>(items: readonly T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += BATCH_SIZE) yield items.slice(at, at + BATCH_SIZE);
}
