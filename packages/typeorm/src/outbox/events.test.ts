import { defineEvent, defineRoute, IRQ, IRS, Listener, Service } from '@cellwork/net';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { failure } from '../../test/boot.js';
import { emptyDatabase, KINDS } from '../../test/databases.js';
import { recorder, startCells } from '../../test/programs/cells.js';
import { CreateOutbox, Outbox, Transactional } from '../index.js';

const Sold = defineEvent('Shop:Sold', z.object({ sku: z.string().transform((sku) => `#${sku}`) }));
const QUICK = { minDelay: 1, maxDelay: 20, pollInterval: 10, maxAttempts: 1000 };
const hears = (answer?) => recorder(Listener, { event: Sold }, answer);
const skus = ({ got }) => got.map(({ body }) => body.sku);

describe.each(KINDS)('events in the outbox on %s', (kind) => {
  it('reach each listener after the commit, and one that fails is retried alone', async () => {
    const mail = hears();
    const stock = hears(({ header }) => header.outboxAttempt < 3 && new IRS({ status: 503 }));
    const cells = { Mail: { listeners: { mail } }, Stock: { listeners: { stock } } };
    const { outbox, tx, drained } = await startCells(kind, cells, { outbox: QUICK });
    await failure(tx(() => outbox.emit(Sold, { sku: 'undone' }).then(() => Promise.reject())));
    const id = await tx(() => outbox.emit(Sold, { sku: 'a' }));
    await drained();
    expect([skus(mail), skus(stock)]).toEqual([['#a'], ['#a', '#a', '#a']]);
    expect(stock.got.map(({ header }) => header.outboxId)).toEqual([id, id, id]);
  });

  it('wait for a listener in a process that shares the table and is down', async () => {
    const database = await emptyDatabase(kind);
    const mail = hears();
    const startMail = () => startCells(database, { Mail: { listeners: { mail } } });
    await (await startMail()).app.close();
    const { outbox } = await startCells(database, {}, { outbox: { relay: false } });
    await outbox.emit(Sold, { sku: 'a' });
    expect(await outbox.flush()).toEqual({ delivered: 0, failed: 0, pending: 1 });
    expect(await outbox.list()).toMatchObject([{ listener: 'Mail:mail', attempts: 0 }]);
    await (await startMail()).drained();
    expect(skus(mail)).toEqual(['#a']);
  });

  it('work, as do its first messages, on a database with only CreateOutbox', async () => {
    const mail = hears();
    const print = recorder(Service, { scope: 'publish' });
    const { outbox, db, sources, logs } = await startCells(
      kind,
      { Mail: { listeners: { mail }, listen: { print } } },
      { migrations: [CreateOutbox], outbox: { relay: false } },
    );
    expect(logs).toEqual([expect.stringContaining('add ExtendOutbox to the migrations')]);
    expect(await sources.migrator().drift()).toEqual([]);
    for (const to of ['Mail:print', 'Shop:Sold']) {
      const message = JSON.stringify({ version: 1, header: { to }, body: { sku: 'old' } });
      await db.sql`INSERT INTO cellwork_outbox (id, message, state, attempts, ordinal, created_at, due_at)
        VALUES (${to}, ${message}, 'pending', 0, 1, 1, 1)`;
    }
    await outbox.emit(Sold, { sku: 'new' });
    expect(await failure(outbox.emit(Sold, { sku: 'x' }, { key: 'k' }))).toMatchObject({
      code: 'MISSING_TABLE',
      message: expect.stringContaining('ExtendOutbox'),
    });
    expect(await outbox.flush()).toEqual({ delivered: 3, failed: 0, pending: 0 });
    expect([skus(print), skus(mail)]).toEqual([['old'], ['#old', '#new']]);
    await outbox.emit(defineEvent('Shop:Unheard'));
    expect(await outbox.flush()).toEqual({ delivered: 0, failed: 0, pending: 0 });
    expect(logs.slice(1)).toEqual([
      expect.stringContaining('A listener of Shop:Unheard in another'),
    ]);
  });
});

describe('the outbox', () => {
  it('forgets a listener once its cell has long run without it', async () => {
    const database = await emptyDatabase('sqlite');
    const cells = { Mail: { listeners: { old: hears() } }, Away: { listeners: { kept: hears() } } };
    const before = await startCells(database, cells);
    await before.app.close();
    const aging = await startCells(database, {});
    await aging.db.query('UPDATE cellwork_outbox_listener SET seen_at = seen_at - 3600000');
    const { db } = await startCells(database, { Mail: { listeners: { fresh: hears() } } });
    expect(await db.query('SELECT listener FROM cellwork_outbox_listener ORDER BY 1')).toEqual([
      { listener: 'Away:kept' },
      { listener: 'Mail:fresh' },
    ]);
  });

  it('checks a body against its contract when it is queued', async () => {
    const request = z.object({ n: z.number() }).refine(async ({ n }) => n > 0, 'too small');
    const [Count, Ping] = [
      defineRoute('Test:count', { request }),
      defineRoute('Test:ping', { request: z.undefined() }),
    ];
    const [count, ping] = [Count, Ping].map((route) =>
      recorder(Service, { route, scope: 'publish' }),
    );
    const { outbox, drained } = await startCells('sqlite', { Test: { listen: { count, ping } } });
    await expect(outbox.enqueue(Count, { n: 0 })).rejects.toThrow('Test:count. body: too small');
    await expect(outbox.emit(Sold, { sku: 1 })).rejects.toThrow('body.sku');
    await expect(outbox.enqueue(Sold, { sku: 'a' })).rejects.toThrow('use emit');
    await expect(outbox.emit(Count, { n: 1 })).rejects.toThrow('defineEvent');
    await expect(outbox.enqueue(Count, { n: 1 }, { dealy: 5 })).rejects.toThrow('dealy');
    await outbox.enqueue(Count, { n: 1 }, { header: { tenant: 't' } });
    await outbox.enqueue(Ping);
    await drained();
    expect(count.got).toMatchObject([{ body: { n: 1 }, header: { tenant: 't' } }]);
    expect(ping.got).toHaveLength(1);
  });

  it('passes on the trace and the forwarded headers, and no others', async () => {
    const mail = hears();
    @Transactional()
    @Service({ scope: 'publish', deps: [Outbox] })
    class Sell {
      constructor(readonly outbox) {}
      handle() {
        return this.outbox.emit(Sold, { sku: 'a' });
      }
    }
    const cells = { Shop: { listen: { Sell } }, Mail: { listeners: { mail } } };
    const { network, drained } = await startCells('sqlite', cells, {}, { forward: ['user'] });
    const passed = { traceparent: `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`, user: { id: 1n } };
    const { body: id } = await network.send(new IRQ({ to: 'Shop:Sell', secret: 's', ...passed }));
    await drained();
    expect(mail.got.map(({ header }) => header)).toEqual([
      { to: 'Shop:Sold', referer: 'Shop:Sell', outboxId: id, outboxAttempt: 1, ...passed },
    ]);
  });
});
