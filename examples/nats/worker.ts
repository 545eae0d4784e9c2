import { Cell, createNetwork, IRQ, Network, type RequestOf, Service } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { Measure } from './contract.js';

// Nothing in the cell knows of NATS.
@Service({ scope: 'publish', route: Measure })
class Measurer {
  constructor(
    private irq: IRQ<RequestOf<typeof Measure>>,
    private network: Network,
  ) {}

  handle() {
    const { data, at } = this.irq.body;
    return { bytes: BigInt(data.length), year: at.getUTCFullYear(), node: this.network.node };
  }
}

@Cell({ listen: { Measure: Measurer } })
class FilesCell {}

const app = await createNetwork([{ name: 'Files', driver: FilesCell }], {
  transport: nats({ servers: process.env.NATS_URL!, node: process.argv[2] }),
});
process.on('disconnect', () => void app.close());
process.send?.('ready');
