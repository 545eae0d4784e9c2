// One process of the fault test, a worker or a caller. It writes what it does to its journal at once,
// so that SIGKILL loses no line.
import { openSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '@cellwork/di';
import {
  Cell,
  createNetwork,
  defineEvent,
  defineRoute,
  IRQ,
  Listener,
  Network,
  Service,
} from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { now, seeded } from './journal.mjs';

const { role, name, servers, journal, seed } = JSON.parse(process.argv[2]);
const random = seeded(seed);
const file = openSync(journal, 'a');
const note = (...words) => writeSync(file, `${now()} ${words.join(' ')}\n`);

// No two processes agree on the time of day.
const [trueNow, skew] = [Date.now, Math.round((random() - 0.5) * 7_200_000)];
Date.now = () => trueNow() + skew;

const Job = defineRoute('Work:Job');
const Limited = defineRoute('Work:Limited', { concurrency: { limit: 4, queue: 200 } });
const Done = defineEvent('Work:Done');
const lock = new Int32Array(new SharedArrayBuffer(4));

function handler(what) {
  return class {
    constructor(irq) {
      this.body = irq.body;
    }

    async handle() {
      const { id, block, wait } = this.body;
      note(what, id);
      // Holds the event loop, as computing would, and leaves the processor to others.
      if (block) Atomics.wait(lock, 0, 0, block);
      if (wait) await sleep(wait);
      return id;
    }
  };
}

function workCell() {
  const [Jobs, Few, Heard] = [
    handler('ran'),
    handler('ran'),
    class Heard extends handler('heard') {},
  ];
  Service({ scope: 'publish', route: Job, deps: [IRQ] })(Jobs);
  Service({ scope: 'publish', route: Limited, deps: [IRQ] })(Few);
  Listener({ event: Done, deps: [IRQ] })(Heard);
  class Work {}
  Cell({ listen: [Jobs, Few], listeners: [Heard] })(Work);
  return { name: 'Work', driver: Work };
}

const limits = { calls: 400, events: 400, pending: 2_000, bytes: 16 * 2 ** 20 };
const app = await createNetwork(role === 'worker' ? [workCell()] : [], {
  transport: nats({ servers, node: name, limits, client: { noRandomize: true } }),
  logger: createLogger(process.env.LOG_LEVEL ?? 'ERROR'),
});
const network = app.get(Network);

let count = 0;
const open = new Set();
const PADDING = 'x'.repeat(50_000);

function call(block = 0) {
  const id = `${name}/${++count}`;
  const route = random() < 0.2 ? Limited : Job;
  const timeout = random() < 0.5 ? undefined : 300 + Math.floor(random() * 2_000);
  const body = { id, block, wait: Math.floor(random() * 40), pad: random() < 0.1 ? PADDING : '' };
  note('sent', id);
  const done = network
    .call(route, body, { timeout })
    .then(
      (answer) => (answer === id ? 'OK' : 'WRONG_ANSWER'),
      (irs) => irs.body?.err ?? 'THROWN',
    )
    .then((outcome) => (note('ended', id, outcome), open.delete(done)));
  open.add(done);
}

function load() {
  for (let calls = 0; calls < 3; calls++) call();
  const id = `${name}/${++count}`;
  note('emitted', id);
  void network.emit(Done, { id });
}

let loading = role === 'caller' ? setInterval(load, 20) : undefined;
setInterval(() => note('rss', process.memoryUsage.rss()), 250).unref();

const commands = {
  burst() {
    for (let calls = 0; calls < 3_000; calls++) call(2);
  },
  async rest() {
    clearInterval(loading);
    await Promise.all(open);
  },
  resume: () => void (loading = setInterval(load, 20)),
  ready: () => network.ready,
  held() {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    const work = network.stats().reduce((sum, it) => sum + it.running + it.queued + it.pending, 0);
    return { bytes: heapUsed + arrayBuffers, work };
  },
};
process.on('message', async (command) => process.send({ result: await commands[command]() }));
// No process.exit: after close, nothing may keep the process alive.
process.on('disconnect', () => commands.rest().then(() => app.close()));
process.send({});
