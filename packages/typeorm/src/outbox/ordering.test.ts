import { setTimeout as sleep } from 'node:timers/promises';
import { defineEvent, IRQ, IRS, Listener, Service } from '@cellwork/net';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { latch } from '../../test/boot.js';
import { emptyDatabase, KINDS, SERVERS } from '../../test/databases.js';
import { NEVER, recorder, startCells } from '../../test/programs/cells.js';

const Moved = defineEvent('Test:Moved');
const message = (body) => new IRQ({ to: 'Test:print' }, body);
const printer = (answer?) => recorder(Service, { scope: 'publish' }, answer);
const bodies = ({ got }) => got.map(({ body }) => body);
const BY_HAND = { outbox: { relay: false } };

describe.each(KINDS)('messages with a key on %s', (kind) => {
  it('go one at a time and in order, through failures, with three relays', async () => {
    const plan = fc.record({ key: fc.nat(5), failures: fc.constantFrom(0, 0, 0, 1, 2) });
    const messages = fc.sample(plan, { seed: 5, numRuns: 60 }).map((one, n) => ({ ...one, n }));
    const busy = new Set();
    const done = [];
    let overlaps = 0;
    const print = printer(async ({ header, body }) => {
      if (busy.has(body.key)) overlaps++;
      busy.add(body.key);
      await sleep(body.n % 3);
      busy.delete(body.key);
      if (header.outboxAttempt <= body.failures) throw new Error('Not yet');
      done.push(body);
    });
    const database = await emptyDatabase(kind);
    const nodes = [];
    while (nodes.length < 3) {
      const outbox = { minDelay: 1, pollInterval: 10 };
      nodes.push(await startCells(database, { Test: { listen: { print } } }, { outbox }));
    }
    for (const body of messages) {
      await nodes[body.n % 3].outbox.enqueue(message(body), { key: `key ${body.key}` });
    }
    await nodes[0].drained();
    const byKey = (list) => list.toSorted((a, b) => a.key - b.key);
    expect([byKey(done), overlaps]).toEqual([byKey(messages), 0]);
    expect(await nodes[0].db.query("SELECT id FROM cellwork_outbox_order WHERE id <> ''")).toEqual(
      [],
    );
  });

  it('wait behind a dead letter until it is retried or discarded, and hold up no other key', async () => {
    let broken = true;
    const print = printer(
      ({ body }) => broken && body < 2 && new IRS({ status: 400, retry: false }),
    );
    const { outbox } = await startCells(kind, { Test: { listen: { print } } }, BY_HAND);
    for (const n of [0, 1, 2, 2]) await outbox.enqueue(message(n), { key: 'a', id: `m${n}` });
    await outbox.enqueue(message(3), { key: 'A' });
    expect(await outbox.flush()).toEqual({ delivered: 1, failed: 1, pending: 2 });
    expect(await outbox.list({ state: 'pending' })).toMatchObject([{ key: 'a' }, { key: 'a' }]);
    await outbox.retry('m2');
    expect(await outbox.flush()).toEqual({ delivered: 0, failed: 0, pending: 2 });
    await outbox.discard('m0');
    expect(await outbox.flush()).toEqual({ delivered: 0, failed: 1, pending: 1 });
    broken = false;
    await outbox.retry('m1');
    await outbox.flush();
    expect(bodies(print)).toEqual([0, 3, 1, 1, 2]);
  });

  it('keep each listener in an order of its own, and a request behind them all', async () => {
    const [print, quick] = [printer(), recorder(Listener, { event: Moved })];
    const slow = recorder(Listener, { event: Moved }, () =>
      slow.got.length === 1 ? new IRS({ status: 503, retryAfterMs: NEVER }) : undefined,
    );
    const cells = { Test: { listen: { print }, listeners: { quick, slow } } };
    const { outbox, tx } = await startCells(kind, cells, BY_HAND);
    await tx(async () => {
      for (const n of [1, 2]) await outbox.emit(Moved, n, { key: 'k' });
      await outbox.enqueue(message(3), { key: 'k' });
      await outbox.emit(Moved, 4, { key: 'k' });
    });
    await outbox.flush();
    expect([quick, slow, print].map(bodies)).toEqual([[1, 2], [1], []]);
    await outbox.retry((await outbox.list()).find(({ lastError }) => lastError).id);
    await outbox.flush();
    expect([quick, slow, print].map(bodies)).toEqual([[1, 2, 4], [1, 1, 2, 4], [3]]);
  });

  it('go on after the table has been emptied by hand', async () => {
    const print = printer();
    const { outbox, db } = await startCells(kind, { Test: { listen: { print } } }, BY_HAND);
    await outbox.enqueue(message(1), { key: 'k', id: 'same', delay: NEVER });
    await outbox.enqueue(message(2), { key: 'k' });
    expect(await outbox.flush()).toMatchObject({ delivered: 0, pending: 2 });
    await db.query('DELETE FROM cellwork_outbox');
    await outbox.enqueue(message(3), { key: 'k' });
    await outbox.enqueue(message(4), { key: 'k', id: 'same' });
    await outbox.flush();
    expect(bodies(print)).toEqual([3, 4]);
  });
});

it.each(SERVERS)('on %s, a late commit neither holds up its key nor overtakes it', async (kind) => {
  const [commit, finish] = [latch(), latch()];
  const print = printer(({ body }) => body === 'early' && finish.opened);
  const cells = { Test: { listen: { print } } };
  const { outbox, tx, drained } = await startCells(kind, cells, { outbox: { pollInterval: 5 } });
  const queued = latch();
  const late = tx(async () => {
    queued.open(await outbox.enqueue(message('late'), { key: 'k' }));
    await commit.opened;
  });
  await queued.opened;
  await outbox.enqueue(message('other'), { key: 'other' });
  await drained();
  await outbox.enqueue(message('early'), { key: 'k' });
  await expect.poll(() => bodies(print)).toEqual(['other', 'early']);
  commit.open();
  await late;
  await outbox.enqueue(message('unordered'));
  await expect.poll(() => outbox.stats()).toMatchObject({ pending: 2 });
  expect(bodies(print)).toEqual(['other', 'early', 'unordered']);
  finish.open();
  await drained();
  expect(bodies(print).at(-1)).toBe('late');
});

it('tells the receiver the key of its own message, not one in a copied header', async () => {
  const print = printer();
  const { outbox } = await startCells('sqlite', { Test: { listen: { print } } }, BY_HAND);
  for (const key of ['own', undefined]) {
    await outbox.enqueue(message({}), { key, header: { outboxKey: 'copied' } });
    await outbox.flush();
  }
  expect(print.got.map(({ header }) => header.outboxKey)).toEqual(['own', undefined]);
});
