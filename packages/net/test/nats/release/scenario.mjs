// What two nodes say to each other in messages.json. It runs on any version of the package.
import { setTimeout as sleep } from 'node:timers/promises';

export const HEARTBEAT = 500;
export const BODY = { at: new Date(5), big: 7n, none: undefined, tags: new Set(['é']), $: 1 };

export function shop({ Cell, defineEvent, IRQ, IRS, Listener, Sender, Service }, seen) {
  const handler = (handle) =>
    class Handler {
      constructor(...values) {
        this.values = values;
      }

      handle() {
        return handle(...this.values);
      }
    };
  const deps = [IRQ, Sender, AbortSignal];
  const service = (handle) => {
    const Handler = handler(handle);
    Service({ scope: 'publish', deps })(Handler);
    return Handler;
  };
  const Audit = handler(({ header, body }) => void seen.push({ header, body }));
  Listener({ event: defineEvent('Till:Sold'), deps })(Audit);
  const listen = {
    Echo: service(({ header, body }) => new IRS({ status: 201, user: header.user }, body)),
    Bytes: service(({ body }) => body.reverse()),
    Fail: service(() => new IRS({ status: 409001 }, { err: 'SOLD_OUT' })),
    Count: service((_, sender) => (sender.progress(1), sender.progress(2), 'done')),
    Wait: service(async (_, sender, signal) => {
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      seen.push(signal.reason.message);
      return 'stopped';
    }),
  };
  class Shop {}
  Cell({ listen, listeners: [Audit] })(Shop);
  return { name: 'Shop', driver: Shop };
}

/** By name: what a caller does, and gets. */
export function steps({ defineEvent, IRQ }, network) {
  const send = (to, body, options, header) =>
    network.send(new IRQ({ ...header, to }, body), options).then(
      (irs) => ({ ...irs }),
      (irs) => ({ ...irs }),
    );
  return {
    echo: () => send('Shop:Echo', BODY, { timeout: 60_000 }, { user: 'ann' }),
    bytes: () => send('Shop:Bytes', Buffer.from([0, 1, 255]), { node: 'shop' }),
    fail: () => send('Shop:Fail'),
    async progress() {
      const values = [];
      return [await send('Shop:Count', {}, { onProgress: (n) => values.push(n) }), values];
    },
    async cancel(beforeAbort = () => sleep(1.5 * HEARTBEAT)) {
      const controller = new AbortController();
      const sending = send('Shop:Wait', {}, { signal: controller.signal, waitOnCancel: true });
      await beforeAbort();
      controller.abort(new Error('enough'));
      return sending;
    },
    event: () => network.emit(defineEvent('Till:Sold'), BODY, { header: { user: 'ann' } }),
    nodes: async () => (await network.nodes()).filter(({ node }) => node === 'shop'),
  };
}

export const RESULTS = {
  echo: { header: { status: 201, user: 'ann' }, body: BODY },
  bytes: { header: { status: 200 }, body: Buffer.from([255, 1, 0]) },
  fail: { header: { status: 409001 }, body: { err: 'SOLD_OUT' } },
  progress: [{ header: { status: 200 }, body: 'done' }, [1, 2]],
  cancel: { header: { status: 200 }, body: 'stopped' },
  event: undefined,
  nodes: [
    {
      node: 'shop',
      serves: ['Shop:Bytes', 'Shop:Count', 'Shop:Echo', 'Shop:Fail', 'Shop:Wait'],
      meta: { version: 1 },
    },
  ],
};

export const SEEN = ['enough', { header: { user: 'ann', to: 'Till:Sold' }, body: BODY }];
