// A process that tests freeze and kill. Its argument is JSON: the options of nats().
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '@cellwork/di';
import { createNetwork, defineRoute } from '../../src/index.js';
import { nats } from '../../src/nats/index.js';
import { cell, service } from '../handlers.js';

const options = JSON.parse(process.argv[2]);
const started = [];
const lock = new Int32Array(new SharedArrayBuffer(4));

async function run({ irq: { body } }) {
  started.push(body);
  if (body.wait) await sleep(body.wait);
  if (body.block) Atomics.wait(lock, 0, 0, body.block);
  return options.node;
}

const route = defineRoute('Work:Single', { concurrency: { limit: 1 } });
const app = await createNetwork(
  [cell('Work', { Run: service(run), Single: service(run, { route }) })],
  {
    transport: nats(options),
    logger: createLogger('ERROR'),
  },
);
process.on('message', () => process.send(started));
// No process.exit: after close, nothing may keep the process alive.
process.on('disconnect', () => app.close());
process.send('ready');
