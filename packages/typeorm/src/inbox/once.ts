import { createHash } from 'node:crypto';
import { IRS, type ResponseHeader, type Route } from '@cellwork/net';
import { sentBody } from '@cellwork/net/internal';
import { describe } from '../errors.js';
import type { Source } from '../sources/source.js';
import { fromText, toText } from '../storage/codec.js';
import { withSql } from '../storage/sql.js';
import { callInTransaction } from '../transactions/call.js';
import type { TransactionalCatch } from '../transactions/catch.js';
import { currentRequest } from '../transactions/context.js';
import type { TransactionOptions } from '../transactions/options.js';
import { isConflict } from '../transactions/retry.js';
import { type InboxRecord, type Entry, record, saveAnswer } from './store.js';

/** How often a request may conflict with concurrent duplicates before it fails. */
const MAX_RACES = 20;

/**
 * Recording the id conflicted with a concurrent duplicate. The service has not run, so it is safe
 * to retry.
 */
class LostRace extends Error {}

export interface OnceCall {
  source: Source;
  options: TransactionOptions;
  handler: TransactionalCatch | undefined;
  retention: number;
  route: Route | undefined;
}

/** Runs a service in a transaction that also records its message, or gives the recorded answer. */
export async function callOnce(call: OnceCall, service: () => Promise<IRS>): Promise<IRS> {
  const { source, options, handler, retention } = call;
  const delivery = currentRequest()!.delivery!;
  const { address, irq } = delivery;
  const kind = irq.header['idempotencyKey'] === undefined ? 'outboxId' : 'idempotencyKey';
  const key = irq.header[kind];
  if (key === undefined) return callInTransaction(source, options, handler, service);
  if (typeof key !== 'string' || !key) {
    return refusal(
      400,
      'INVALID_IDEMPOTENCY_KEY',
      `The header ${kind} must be a string, not empty`,
    );
  }
  const entry: Entry = {
    id: hash(JSON.stringify([address, kind, key])),
    body: fingerprint(sentBody(delivery)),
    retention,
  };

  const work = async (): Promise<IRS> => {
    const earlier = await withSql(source, (sql) => record(sql, entry)).catch((error: unknown) => {
      throw isConflict(error) ? new LostRace(describe(error), { cause: error }) : error;
    });
    if (earlier) return replay(earlier, entry, kind);
    const irs = await service();
    if (!irs.ok) return irs;
    // Nobody reads what a listener returns.
    const answer = storable(call, address === irq.header.to ? irs : new IRS());
    await withSql(source, (sql) => saveAnswer(sql, entry.id, answer));
    return irs;
  };
  const usersCatch: TransactionalCatch | undefined =
    handler && ((failure) => (failure.error instanceof LostRace ? undefined : handler(failure)));
  for (let races = 1; ; races++) {
    try {
      return await callInTransaction(source, options, usersCatch, work);
    } catch (error) {
      if (!(error instanceof LostRace)) throw error;
      if (races === MAX_RACES) throw error.cause;
    }
  }
}

function replay(earlier: InboxRecord, entry: Entry, kind: string): IRS {
  if (earlier.body !== entry.body) {
    return refusal(422, 'IDEMPOTENCY_KEY_REUSED', `This ${kind} has been used with another body`);
  }
  const { header, body } = fromText(earlier.answer) as { header: ResponseHeader; body: unknown };
  return new IRS(header, body);
}

function storable({ source, route }: OnceCall, { header, body }: IRS): string {
  const what = 'The answer of a service with once: true';
  try {
    return toText({ header, body }, source.kind, what);
  } catch (error) {
    // An entity, say. Without a schema to pick its fields, a plain copy might show what its
    // toJSON hides.
    if (!route?.response) throw error;
    return toText({ header, body: structuredClone(body) }, source.kind, what);
  }
}

function refusal(status: number, code: string, err: string): IRS {
  return new IRS({ status, retry: false }, { err: code, errs: [{ src: 'header', err }] });
}

/** The same for bodies that differ only in the order of their properties. */
function fingerprint(body: unknown): string {
  const encode = (value: unknown): string =>
    toText({ body: value }, 'postgres', 'The request of a service with once: true');
  // What cannot be encoded, such as a cycle, is refused before the walk.
  encode(body);
  return hash(encode(sorted(body)));
}

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted);
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  const entries = Object.entries(value as object).toSorted(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, item]) => [key, sorted(item)]));
}

function hash(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
