import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Cell, createNetwork, IRQ, send, Sender, Service } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { type Recorded, recordSpans } from './recorder.js';

@Service({ scope: 'publish' })
class Buy {
  constructor(private sender: Sender) {}

  handle() {
    return this.sender.send(new IRQ({ to: 'Bank:Charge' })).catch(() => 'pay later');
  }
}

@Cell({ listen: { Buy } })
class ShopCell {}

const bank = fork(new URL('bank.js', import.meta.url));
await once(bank, 'message');

const ownSpans = recordSpans('first');
const app = await createNetwork([{ name: 'Shop', driver: ShopCell }], {
  transport: nats({ servers: process.env.NATS_URL! }),
});
await send(new IRQ({ to: 'Shop:Buy' }));
await app.close();

bank.send('spans');
const [bankSpans] = (await once(bank, 'message')) as [Recorded[]];
bank.disconnect();

const spans = [...ownSpans(), ...bankSpans];
function printBelow(parent: string | undefined, indent: string): void {
  for (const { id, label } of spans.filter((span) => span.parent === parent)) {
    console.log(indent + label);
    printBelow(id, `${indent}  `);
  }
}
printBelow(undefined, '');
console.log(`${spans.length} spans, ${new Set(spans.map(({ trace }) => trace)).size} trace`);
