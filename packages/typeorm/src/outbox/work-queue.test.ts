import { IRQ, Service } from '@cellwork/net';
import { describe, expect, it } from 'vitest';
import { latch } from '../../test/boot.js';
import { KINDS } from '../../test/databases.js';
import { NEVER, recorder, startCells } from '../../test/programs/cells.js';

async function backlog(kind, count, settings, answer?) {
  const print = recorder(Service, { scope: 'publish' }, answer);
  const outbox = { relay: false, ...settings };
  const test = await startCells(kind, { Test: { listen: { print } } }, { outbox });
  await test.tx(async () => {
    for (let n = 0; n < count; n++) await test.outbox.enqueue(new IRQ({ to: 'Test:print' }, n));
  });
  const claimed = async () =>
    (await test.db.query('SELECT id FROM cellwork_outbox WHERE claim IS NOT NULL')).length;
  return { ...test, got: print.got, claimed };
}

describe('a relay', () => {
  it.each(KINDS)('on %s, drains a backlog in batches, never past its concurrency', async (kind) => {
    let [running, most, transactions] = [0, 0, 0];
    const { outbox, db, got } = await backlog(kind, 600, { concurrency: 4 }, async () => {
      most = Math.max(most, ++running);
      await Promise.resolve();
      running--;
    });
    db.subscribers.push({ afterTransactionCommit: () => void transactions++ });
    expect(await outbox.flush()).toEqual({ delivered: 600, failed: 0, pending: 0 });
    expect([got.length, new Set(got.map(({ body }) => body)).size, most]).toEqual([600, 600, 4]);
    expect(transactions).toBeLessThan(50);
  });

  it('hands back what it has claimed ahead, untried, when deliveries turn slow', async () => {
    const go = latch();
    const settings = { concurrency: 2, lease: 400 };
    const { outbox, got, claimed } = await backlog('sqlite', 100, settings, ({ body }) =>
      body >= 40 ? go.opened : undefined,
    );
    const flushed = outbox.flush();
    await expect.poll(() => got).toHaveLength(42);
    await expect.poll(claimed).toBe(2);
    go.open();
    expect(await flushed).toMatchObject({ delivered: 100 });
    expect(got.filter(({ header }) => header.outboxAttempt !== 1)).toEqual([]);
  });

  it('keeps few at a time of the messages that a crash has cost an attempt', async () => {
    const counts = [];
    const test = await backlog('sqlite', 100, { concurrency: 2 }, async ({ body }) => {
      if (body === 90) counts.push(await test.claimed());
    });
    await test.db.query('UPDATE cellwork_outbox SET attempts = 1 WHERE rowid > 50');
    expect(await test.outbox.flush()).toMatchObject({ delivered: 100 });
    expect(counts[0]).toBeLessThanOrEqual(4);
  });
});

it.each(KINDS)('on %s, tells the size and the age of its backlog', async (kind) => {
  const { outbox, db } = await backlog(kind, 0, {});
  expect(await outbox.stats()).toEqual({ pending: 0, dead: 0, oldestAge: 0 });
  const add = (id, options?) => outbox.enqueue(new IRQ({ to: 'No:Where' }), { id, ...options });
  const age = (id, ms, more = '') =>
    db.query(`UPDATE cellwork_outbox SET created_at = created_at - ${ms}, due_at = due_at - ${ms}
      ${more} WHERE id = '${id}'`);
  await add('delayed', { delay: NEVER });
  await age('delayed', NEVER / 2);
  await add('dead');
  await age('dead', NEVER, ", state = 'dead'");
  expect(await outbox.stats()).toEqual({ pending: 1, dead: 1, oldestAge: 0 });
  await add('late', { key: 'k' });
  await age('late', 600_000);
  const { pending, oldestAge } = await outbox.stats();
  expect([pending, Math.floor(oldestAge / 600_000)]).toEqual([2, 1]);
});
