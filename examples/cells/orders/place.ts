import { IRQ, Sender, Service, type ServiceHandler } from '@cellwork/net';

@Service({ scope: 'publish' })
export class Place implements ServiceHandler {
  constructor(
    private irq: IRQ<{ item: string }>,
    private sender: Sender,
  ) {}

  async handle() {
    // If the stock refuses, its error response passes through to our own caller.
    const { body: left } = await this.sender.send(new IRQ({ to: 'Stock:Take' }, this.irq.body));
    return { ordered: this.irq.body.item, left };
  }
}
