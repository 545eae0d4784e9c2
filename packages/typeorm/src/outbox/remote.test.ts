import { defineEvent, IRS, Listener } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { expect, it, onTestFinished } from 'vitest';
import { startNats } from '../../../../scripts/testbed/nats.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { emptyDatabase } from '../../test/databases.js';
import { recorder, startCells } from '../../test/programs/cells.js';

const Sold = defineEvent('Shop:Sold');
const QUICK = { minDelay: 1, maxDelay: 20, pollInterval: 10, maxAttempts: 1000 };
const hears = (answer?) => recorder(Listener, { event: Sold }, answer);
const skus = ({ got }) => got.map(({ body }) => body.sku);

it('retries a listener on another node, also one that was down when it restarted', async () => {
  const broker = await startNats();
  onTestFinished(() => broker.close());
  const net = () => ({ transport: nats({ servers: broker.url }) });
  const database = await emptyDatabase('sqlite');
  const mail = hears(() => mail.got.length === 1 && new IRS({ status: 503 }));
  const startMail = () =>
    startCells('sqlite', { Mail: { listeners: { mail } } }, { outbox: false }, net());
  const startShop = () => startCells(database, {}, { outbox: QUICK }, net());

  const first = await startShop();
  const node = await startMail();
  await first.network.nodes({ wait: 100 });
  await first.outbox.emit(Sold, { sku: 'a' });
  await first.drained();
  expect(skus(mail)).toEqual(['a', 'a']);

  await node.app.close();
  await first.app.close();
  const second = await startShop();
  await second.outbox.emit(Sold, { sku: 'b' });
  await expect
    .poll(() => second.outbox.list())
    .toMatchObject([{ listener: 'Mail:mail', lastError: expect.stringContaining('503') }]);
  await startMail();
  await second.drained();
  expect(skus(mail)).toEqual(['a', 'a', 'b']);
});

it('keeps events for a durable listener until the broker has them, and serves local ones meanwhile', async () => {
  const broker = await startNats({ args: ['-js', '-sd', scratchFolder('jetstream')] });
  onTestFinished(() => broker.close());
  const net = () => ({
    transport: nats({ servers: broker.url, client: { reconnectTimeWait: 50 } }),
  });
  const [local, durable] = [hears(), recorder(Listener, { event: Sold, durable: true })];
  await startCells('sqlite', { Mail: { listeners: { durable } } }, { outbox: false }, net());
  const cells = { Shop: { listeners: { local } } };
  const { outbox, network, drained } = await startCells('sqlite', cells, { outbox: QUICK }, net());
  const id = 'an id\r\nthat is used twice';

  await broker.stop();
  await expect.poll(() => network.connected).toBe(false);
  await outbox.emit(Sold, { sku: 'a' }, { id });
  await expect
    .poll(() => outbox.list())
    .toMatchObject([{ lastError: expect.stringContaining('503') }]);
  expect(skus(local)).toEqual(['a']);
  await broker.start();
  await drained();
  await outbox.emit(Sold, { sku: 'b' }, { id }).then(drained);
  await expect.poll(() => [skus(local), skus(durable)].join(' ')).toBe('a,b a,b');
});
