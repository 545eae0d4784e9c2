import { randomUUID } from 'node:crypto';
import { fragment, type Sql } from '../storage/sql.js';
import { SCHEDULES } from './table.js';
import type { NextDueTime } from './cron.js';

export interface Schedule {
  service: string;
  /** The expression with its time zone, to notice a change. */
  cron: string;
  nextDueTime: NextDueTime;
  lease: number;
}

export interface Run {
  dueAt: number;
  attempt: number;
  claim: string;
}

type BigInteger = number | string;

interface Row {
  done_until: BigInteger;
  running_for: BigInteger | null;
  attempts: number;
  claimed_until: BigInteger;
  now: BigInteger;
}

/** A schedule that is new, or has changed, has missed nothing. */
export async function register(sql: Sql, { service, cron }: Schedule): Promise<void> {
  const row = { service, cron, done_until: sql.now, attempts: 0, claimed_until: 0 };
  if (await sql.insertNew(SCHEDULES, [row])) return;
  await sql.run`UPDATE ${SCHEDULES} ${sql.byKey} SET cron = ${cron}, done_until = ${sql.now}
    WHERE service = ${service} AND cron <> ${cron}`;
}

/** Claims the run that is due, or gives the milliseconds until it is worth asking again. */
export async function claimRun(sql: Sql, schedule: Schedule): Promise<Run | number> {
  const { service, nextDueTime, lease } = schedule;
  const [row] = await sql.rows<Row>`
    SELECT done_until, running_for, attempts, claimed_until, ${sql.now} AS now
    FROM ${SCHEDULES} WHERE service = ${service} ${sql.locking('FOR UPDATE')}`;
  if (!row) return register(sql, schedule).then(() => 0);
  const [now, doneUntil] = [Number(row.now), Number(row.done_until)];
  if (Number(row.claimed_until) > now) return Number(row.claimed_until) - now;

  const resumed = row.running_for !== null;
  const dueAt = resumed ? Number(row.running_for) : nextDueTime(doneUntil);
  if (!resumed && dueAt > now) return dueAt - now;
  const run = { dueAt, attempt: resumed ? row.attempts + 1 : 1, claim: randomUUID() };
  // A new run stands for every due time until now.
  await sql.run`UPDATE ${SCHEDULES} ${sql.byKey}
    SET done_until = ${resumed ? doneUntil : now}, running_for = ${dueAt}, attempts = ${run.attempt},
      claim = ${run.claim}, claimed_until = ${now + lease} WHERE service = ${service}`;
  return run;
}

/** Renews a claim, ends its run, or leaves the run to another. False if the claim was lost. */
export async function report(
  sql: Sql,
  { service, lease }: Schedule,
  { claim }: Run,
  state: 'running' | 'ended' | 'stopped',
): Promise<boolean> {
  const change = {
    running: fragment`claimed_until = ${sql.now} + ${lease}`,
    ended: fragment`claim = NULL, claimed_until = 0, running_for = NULL`,
    stopped: fragment`claim = NULL, claimed_until = 0, attempts = attempts - 1`,
  }[state];
  const count = await sql.run`UPDATE ${SCHEDULES} ${sql.byKey} SET ${change}
    WHERE service = ${service} AND claim = ${claim}`;
  return count > 0;
}
