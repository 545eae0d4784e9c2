import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@nats-io/transport-node';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { startNats } from '../../../../../scripts/testbed/nats.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { broker as ownBroker, warningsOf } from '../../../test/nats/nodes.js';
import { aborted, boot, cell, deferred, failureOf, listener } from '../../../test/network.js';
import { defineEvent, IRQ, IRS, Listener } from '../../index.js';
import { publishEvent, remoteListeners, sendToListener } from '../../internal.js';
import { deadLetters, nats } from '../index.js';

const Sold = defineEvent('Shop:Sold', z.number());
const sold = (body) => new IRQ({ to: Sold.name }, body);
const startJetStream = (folder = scratchFolder('jetstream')) =>
  startNats({ args: ['-js', '-sd', folder] });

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
    const heartbeat = 300;
    const { listen } = site(broker.url, { heartbeat });
    const [started, release] = [[], deferred()];
    const { network } = await listen(({ irq }) => (started.push(irq.body), release.promise), {
      concurrency: 3,
    });
    for (const sale of [1, 2, 3, 4]) await network.emit(Sold, sale);
    await expect.poll(() => started).toEqual([1, 2, 3]);
    await sleep(8 * heartbeat);
    expect(started).toEqual([1, 2, 3]);
    release.resolve();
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
    const { join, listen, prefix } = site(own.url);
    const { heard, hear } = recorder();
    await (await listen(hear, true, 'Mail')).app.close();
    await listen(hear);
    const { network } = await join();
    await publishEvent(network, sold(1), { id: 'a', except: [] });
    await expect.poll(() => heard).toEqual([1]);
    // An event whose acknowledgement the broker has yet to see would rightly come again.
    const client = await connect({ servers: own.url });
    const list = () => client.request(`$JS.API.CONSUMER.LIST.${prefix.replace('.', '~')}_events`);
    await expect
      .poll(async () => (await list()).json().consumers.map((it) => it.num_ack_pending))
      .toEqual([0, 0]);
    await client.close();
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

  test('is ready again only once a broker that has lost its store keeps its events', async () => {
    const folder = scratchFolder('jetstream');
    const own = await startJetStream(folder);
    onTestFinished(() => own.close());
    const { heard, hear } = recorder();
    const { network } = await site(own.url).listen(hear);
    await own.close();
    await expect.poll(() => network.ready).toBe(false);
    rmSync(folder, { recursive: true });
    await own.start();
    await expect.poll(() => network.ready).toBe(true);
    await network.emit(Sold, 1);
    await expect.poll(() => heard).toEqual([1]);
  });

  test('waits at boot for a cluster that has no leader yet', async () => {
    const ports = [await freePort(), await freePort(), await freePort()];
    const member = (port) =>
      ownBroker(`server_name: s${port}
        jetstream { store_dir: "${scratchFolder('jetstream')}" }
        cluster { name: test, listen: 127.0.0.1:${port},
          routes: [${ports.map((each) => `"nats://127.0.0.1:${each}"`)}] }`);
    const { url } = await member(ports[0]);
    const { heard, hear } = recorder();
    const booting = site(url).listen(hear);
    const [{ network }] = await Promise.all([booting, ...ports.slice(1).map(member)]);
    await publishEvent(network, sold(1), { id: 'a', except: [] });
    await expect.poll(() => heard).toEqual([1]);
  });

  test('that is not served is warned of', async () => {
    const listeners = [listener('Reorder', Sold, () => {}, { durable: true })];
    const node = await site().join([cell('Stock', {}, { listeners })], { serve: [] });
    expect(warningsOf(node)).toEqual([expect.stringMatching(/Stock:Reorder .* not in "serve"/)]);
  });

  test("keeps an event's id in a dead letter that nearly fills a message", async () => {
    const Big = defineEvent('Shop:Big');
    const ids = [];
    const refuse = ({ irq }) => (ids.push(irq.header.outboxId), new IRS({ status: 422 }));
    const listeners = [listener('Reorder', Big, refuse, { durable: { attempts: 1 } })];
    const { network } = await site().join([cell('Stock', {}, { listeners })]);
    await network.emit(Big, 'x'.repeat(2 ** 20 - 250));
    const idsOfLetters = async () =>
      (await deadLetters(network).list()).map(({ header }) => header.outboxId);
    await expect.poll(idsOfLetters).toHaveLength(1);
    expect(await idsOfLetters()).toEqual(ids);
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

describe('under permissions that were written for version 0.1', () => {
  async function restricted() {
    const { url } = await ownBroker(`jetstream { store_dir: "${scratchFolder('jetstream')}" }
      authorization { users: [{ user: u, password: p, permissions: {
        publish: ["cellwork.event.Shop.Sold", "cellwork.reply.>"]
        subscribe: ["cellwork.event.Shop.Sold", "cellwork.reply.>", "cellwork.nodes",
                    "cellwork.cancel.*", "cellwork.node.>"]
      } }] }`);
    return site(url, { prefix: 'cellwork', user: 'u', pass: 'p' });
  }

  test("an outbox's events are published, and each side says once what it cannot do", async () => {
    const { join, listen } = await restricted();
    const { heard, hear } = recorder();
    const [stock, shop] = [await listen(hear, false), await join()];
    for (const sale of [1, 2]) {
      await publishEvent(shop.network, sold(sale), { id: `${sale}`, except: [] });
    }
    await expect.poll(() => heard).toEqual([1, 2]);
    expect(warningsOf(stock)).toEqual([expect.stringMatching(/cannot retry its listeners/)]);
    expect(warningsOf(shop)).toEqual([expect.stringMatching(/STREAM.INFO.* cannot wait/)]);
  });

  test('an outbox is told of an event that the broker forbids, and so keeps it', async () => {
    const { network } = await (await restricted()).join();
    const publishing = publishEvent(network, new IRQ({ to: 'Shop:Other' }), {
      id: 'a',
      except: [],
    });
    expect(await failureOf(publishing)).toBe('403 FORBIDDEN');
  });
});
