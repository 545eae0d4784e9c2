import { connect } from '@nats-io/transport-node';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { startNats } from '../../../../../scripts/testbed/nats.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { aborted, boot, cell, failureOf, listener } from '../../../test/network.js';
import { defineEvent, IRQ, IRS, Listener } from '../../index.js';
import { publishEvent, remoteListeners, sendToListener } from '../../internal.js';
import { deadLetters, nats } from '../index.js';

const Sold = defineEvent('Shop:Sold', z.number());
const sold = (body) => new IRQ({ to: Sold.name }, body);
const startJetStream = () => startNats({ args: ['-js', '-sd', scratchFolder('jetstream')] });

let broker;
let count = 0;
beforeAll(async () => void (broker = await startJetStream()));
afterAll(() => broker.close());

/** Nodes that share a prefix, and so their streams, with no other test. */
function site(servers = broker.url, natsOptions = {}) {
  const prefix = `site.${++count}`;
  const join = (cells = [], more = {}) =>
    boot(cells, { transport: nats({ servers, prefix, ...natsOptions, ...more }) });
  const listen = (handle, durable = true, name = 'Stock') =>
    join([cell(name, {}, { listeners: [listener('Reorder', Sold, handle, { durable })] })]);
  return { prefix, join, listen };
}

function recorder() {
  const heard = [];
  return { heard, hear: ({ irq }) => void heard.push(irq.body) };
}

describe('a durable listener', () => {
  test('hears in order what it missed while it was down, and each event once', async () => {
    const { join, listen, prefix } = site();
    const { heard, hear } = recorder();
    const first = await listen(hear);
    await first.network.emit(Sold, 0);
    await expect.poll(() => heard).toEqual([0]);
    await first.app.close();

    const shop = await join();
    for (let sale = 1; sale < 50; sale++) await shop.network.emit(Sold, sale);
    await Promise.all([listen(hear), listen(hear)]);
    await expect.poll(() => heard).toEqual(Array.from({ length: 50 }, (_, sale) => sale));

    const client = await connect({ servers: broker.url });
    onTestFinished(() => client.close());
    const info = () => client.request(`$JS.API.STREAM.INFO.${prefix.replace('.', '~')}_events`);
    await expect.poll(async () => (await info()).json().state.messages).toBe(0);
  });

  test('is retried alone, under one id, and holds back what follows', async () => {
    const { listen } = site();
    const attempts = [];
    const { heard, hear } = recorder();
    await listen(hear, true, 'Mail');
    const { network } = await listen(
      ({ irq }) => {
        if (attempts.push([irq.body, irq.header.outboxId]) < 3) throw new Error('down');
      },
      { delay: 10 },
    );
    await network.emit(Sold, 1);
    await network.emit(Sold, 2);
    await expect.poll(() => attempts.map(([body]) => body)).toEqual([1, 1, 1, 2]);
    expect(new Set(attempts.map(([, id]) => id)).size).toBe(2);
    await expect.poll(() => heard).toEqual([1, 2]);
  });

  test('runs as many at once as its concurrency allows, and no slow one twice', async () => {
    const { listen } = site(broker.url, { heartbeat: 200 });
    const started = [];
    const { network } = await listen(
      ({ irq }) => (started.push(irq.body), new Promise((resolve) => setTimeout(resolve, 2000))),
      { concurrency: 3 },
    );
    for (const sale of [1, 2, 3, 4]) await network.emit(Sold, sale);
    await expect.poll(() => started).toEqual([1, 2, 3]);
    await expect.poll(() => started).toEqual([1, 2, 3, 4]);
  });

  test('gives an event that a shutdown cut short to another replica', async () => {
    const { listen } = site();
    const { heard, hear } = recorder();
    let isRunning = false;
    const first = await listen(
      ({ signal }) => (
        (isRunning = true),
        aborted(signal).then((reason) => Promise.reject(reason))
      ),
      { attempts: 1 },
    );
    await first.network.emit(Sold, 1);
    await expect.poll(() => isRunning).toBe(true);
    await first.app.close();
    await listen(hear, { attempts: 1 });
    await expect.poll(() => heard).toEqual([1]);
  });

  test('makes dead letters, which can be listed, retried and discarded from any node', async () => {
    const { join, listen } = site();
    const heard = [];
    let isBroken = true;
    const stock = await listen(
      ({ irq }) => {
        if (irq.body === 2) return new IRS({ status: 422, retry: false }, { err: 'NEVER' });
        if (irq.body === 1 && isBroken) return new IRS({ status: 503 }, { err: 'DOWN' });
        return void heard.push(irq.body);
      },
      { attempts: 2, delay: 1 },
    );
    const { network } = await join();
    expect(await deadLetters(network).list()).toEqual([]);
    for (const sale of [1, 2, 3]) await network.emit(Sold, sale, { header: { user: 'u' } });
    await expect.poll(() => heard).toEqual([3]);
    expect(stock.logged('error')).toHaveLength(2);

    const letters = deadLetters(network);
    const [down, never] = await letters.list();
    const common = { listener: 'Stock:Reorder', event: 'Shop:Sold', header: { user: 'u' } };
    expect(down).toMatchObject({ ...common, body: 1, attempts: 2, error: 'IRS 503 DOWN' });
    expect(never).toMatchObject({ ...common, body: 2, attempts: 1 });
    expect(await letters.list({ after: down.id })).toEqual([never]);

    expect(await failureOf(letters.retry(down.id))).toBe('503 DOWN');
    isBroken = false;
    await letters.retry(down.id);
    await letters.discard(never.id);
    expect([heard, await letters.list()]).toEqual([[3, 1], []]);
    expect(await failureOf(letters.retry(down.id))).toBe('404 NOT_FOUND');
  });

  test('is not held up by a message that is no event', async () => {
    const { listen, prefix } = site();
    const { heard, hear } = recorder();
    const { network } = await listen(hear);
    const client = await connect({ servers: broker.url });
    await client.request(`${prefix}.event.Shop.Sold`, 'junk');
    await client.close();
    await network.emit(Sold, 1);
    await expect.poll(() => heard).toEqual([1]);
    expect(await deadLetters(network).list()).toMatchObject([{ body: Buffer.from('junk') }]);
  });

  test('goes on after the broker has restarted, and what was stored is still there', async () => {
    const own = await startJetStream();
    onTestFinished(() => own.close());
    const { join, listen } = site(own.url);
    const { heard, hear } = recorder();
    await (await listen(hear, true, 'Mail')).app.close();
    await listen(hear);
    const { network } = await join();
    await publishEvent(network, sold(1), { id: 'a', except: [] });
    await expect.poll(() => heard).toEqual([1]);
    await own.close();
    await expect.poll(() => network.connected).toBe(false);
    expect(await failureOf(publishEvent(network, sold(2), { id: 'b', except: [] }))).toBe(
      '503 UNAVAILABLE',
    );

    await own.start();
    await expect.poll(() => network.connected).toBe(true);
    for (const id of ['b', 'b']) await publishEvent(network, sold(2), { id, except: [] });
    await expect.poll(() => heard).toEqual([1, 2]);
    await listen(hear, true, 'Mail');
    await expect.poll(() => heard).toEqual([1, 2, 1, 2]);
  });

  test('fails the boot without JetStream, and runs in a test without a transport', async () => {
    const plain = await startNats();
    onTestFinished(() => plain.close());
    const { heard, hear } = recorder();
    const cells = [
      cell('Stock', {}, { listeners: [listener('Reorder', Sold, hear, { durable: true })] }),
    ];
    const refusal = {
      code: 'NO_JETSTREAM',
      message: expect.stringMatching(/Stock:Reorder.*JetStream/),
    };
    await expect(site(plain.url).join(cells)).rejects.toMatchObject(refusal);
    await expect(boot(cells)).rejects.toMatchObject(refusal);
    await expect(site().join(cells, { publish: [] })).rejects.toThrow(/Add Shop:Sold to "publish"/);
    expect(() => Listener({ event: Sold, durable: true, broadcast: true })).toThrow(/both/);

    await (await boot(cells, { strict: true })).network.emit(Sold, 1, { wait: true });
    expect(heard).toEqual([1]);
  });
});

describe('a plain listener on another node', () => {
  test('is known as soon as it has booted, and answers for itself', async () => {
    const { join, listen } = site();
    await listen(
      ({ irq }) => (irq.body ? undefined : new IRS({ status: 409 }, { err: 'ZERO' })),
      false,
    );
    const { network } = await join();
    const names = async () => (await remoteListeners(network)).map((each) => each.listener);
    await expect.poll(names).toEqual(['Stock:Reorder']);
    const mail = await listen(() => {}, false, 'Mail');
    await expect.poll(names, { timeout: 5000 }).toEqual(['Stock:Reorder', 'Mail:Reorder']);

    expect((await sendToListener(network, 'Stock:Reorder', sold(1))).status).toBe(200);
    expect(await failureOf(sendToListener(network, 'Stock:Reorder', sold(0)))).toBe('409 ZERO');
    expect(mail.network.stats()[0].handled).toBe(0);
    await mail.app.close();
    expect(await failureOf(sendToListener(network, 'Mail:Reorder', sold(1)))).toBe(
      '503 UNAVAILABLE',
    );
  });

  test('gets no event that "publish" keeps off the wire', async () => {
    const { join, listen } = site();
    await listen(() => {}, false);
    const { network } = await join([], { publish: [] });
    expect(await remoteListeners(network)).toEqual([]);
    expect(await failureOf(sendToListener(network, 'Stock:Reorder', sold(1)))).toBe(
      '403 FORBIDDEN',
    );
  });

  test('may take longer than seven heartbeats, but not than its timeout', async () => {
    const { join, listen } = site(broker.url, { heartbeat: 100 });
    await listen(() => new Promise((resolve) => setTimeout(resolve, 1200)), false);
    const { network } = await join();
    const sending = (options?) => sendToListener(network, 'Stock:Reorder', sold(1), options);
    expect(await failureOf(sending({ timeout: 50 }))).toBe('504 DEADLINE_EXCEEDED');
    expect((await sending()).status).toBe(200);
  });

  test('is left out of a publication that names it, on a broker without JetStream too', async () => {
    const plain = await startNats();
    onTestFinished(() => plain.close());
    const { join, listen } = site(plain.url);
    const [stock, mail] = [recorder(), recorder()];
    await Promise.all([listen(stock.hear, false), listen(mail.hear, false, 'Mail')]);
    const { network } = await join();
    await publishEvent(network, sold(1), { id: 'a', except: ['Stock:Reorder'] });
    await publishEvent(network, sold(2), { id: 'b', except: [] });
    await expect.poll(() => [stock.heard, mail.heard]).toEqual([[2], [1, 2]]);
  });
});
