import { setImmediate as save } from 'node:timers/promises';
import { Cell, IRQ, Listener, type RequestOf, Sender, Service } from '@cellwork/net';
import { Import, Imported } from './contract.js';

@Service({ scope: 'publish', route: Import })
class Importer {
  constructor(
    private irq: IRQ<RequestOf<typeof Import>>,
    private sender: Sender<typeof Import>,
    private signal: AbortSignal,
  ) {}

  async handle() {
    const { variants } = this.irq.body;
    for (const variant of variants) {
      await save(variant, { signal: this.signal });
      this.sender.progress(variant.sku);
    }
    await this.sender.emit(Imported, { count: variants.length });
    return { imported: variants.length };
  }
}

@Cell({ listen: { Import: Importer } })
export class CatalogCell {}

@Listener({ event: Imported })
class Reindex {
  constructor(private irq: IRQ<RequestOf<typeof Imported>>) {}

  handle() {
    console.log(`search hears of ${this.irq.body.count} variants`);
  }
}

@Cell({ listeners: [Reindex] })
export class SearchCell {}
