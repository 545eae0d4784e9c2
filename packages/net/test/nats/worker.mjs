// A process that tests freeze and kill. Its argument is JSON: the options of nats().
// It uses the built package, and so starts without a compiler.
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '@cellwork/di';
import { Cell, createNetwork, defineRoute, IRQ, Service } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';

const options = JSON.parse(process.argv[2]);
const started = [];
const lock = new Int32Array(new SharedArrayBuffer(4));

class Run {
  constructor(irq) {
    this.body = irq.body;
  }

  async handle() {
    const { body } = this;
    started.push(body);
    if (body.wait) await sleep(body.wait);
    if (body.block) Atomics.wait(lock, 0, 0, body.block);
    return options.node;
  }
}
class Single extends Run {}
class Work {}

const route = defineRoute('Work:Single', { concurrency: { limit: 1 } });
Service({ scope: 'publish', deps: [IRQ] })(Run);
Service({ scope: 'publish', route, deps: [IRQ] })(Single);
Cell({ listen: { Run, Single } })(Work);
const app = await createNetwork([{ name: 'Work', driver: Work }], {
  transport: nats(options),
  logger: createLogger('ERROR'),
});
process.on('message', () => process.send(started));
// No process.exit: after close, nothing may keep the process alive.
process.on('disconnect', () => app.close());
process.send('ready');
