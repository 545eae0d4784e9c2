import { Cell, createNetwork, defineRoute, IRQ, Network, Sender, Service } from '@cellwork/net';
import { createLogger } from '@cellwork/di';
import { z } from 'zod';

const Checked = defineRoute('Math:Checked', {
  request: z.object({ a: z.number(), b: z.number() }),
  response: z.number(),
});

class Add {
  constructor(irq) {
    this.irq = irq;
  }
  handle() {
    return this.irq.body.a + this.irq.body.b;
  }
}
Service({ scope: 'publish', deps: [IRQ] })(Add);

class AddAsync {
  constructor(irq) {
    this.irq = irq;
  }
  async handle() {
    return this.irq.body.a + this.irq.body.b;
  }
}
Service({ scope: 'publish', deps: [IRQ] })(AddAsync);

class AddChecked extends Add {}
Service({ scope: 'publish', route: Checked, deps: [IRQ] })(AddChecked);

class Relay {
  constructor(irq, sender) {
    this.irq = irq;
    this.sender = sender;
  }
  async handle() {
    return (await this.sender.send(new IRQ({ to: 'Math:AddAsync' }, this.irq.body))).body;
  }
}
Service({ scope: 'publish', deps: [IRQ, Sender] })(Relay);

class MathCell {}
Cell({ listen: { Add, AddAsync, Checked: AddChecked, Relay } })(MathCell);

export async function start({ url, serves = true }) {
  const transport = url && (await import('@cellwork/net/nats')).nats({ servers: url });
  const cells = serves ? [{ name: 'Math', driver: MathCell }] : [];
  const app = await createNetwork(cells, { transport, logger: createLogger('WARNING') });
  const network = app.get(Network);
  return {
    calls: {
      sync: (body) => network.send(new IRQ({ to: 'Math:Add' }, body)),
      async: (body) => network.send(new IRQ({ to: 'Math:AddAsync' }, body)),
      nested: (body, options) => network.send(new IRQ({ to: 'Math:Relay' }, body), options),
      checked: (body) => network.call(Checked, body),
    },
    valueOf: (answer) => answer.body ?? answer,
    stop: () => app.close(),
  };
}
