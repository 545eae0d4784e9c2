import { Cell, IRQ, IRS, Service, type ServiceHandler } from '@cellwork/net';

class Shelves {
  readonly counts = new Map([['lamp', 1]]);
}

// With no scope given, only cells of the same space may send to it.
@Service()
class Take implements ServiceHandler {
  constructor(
    private irq: IRQ<{ item: string }>,
    private shelves: Shelves,
  ) {}

  handle() {
    const { item } = this.irq.body;
    const count = this.shelves.counts.get(item);
    if (!count) return new IRS({ status: 409 }, { err: 'SOLD_OUT' });
    this.shelves.counts.set(item, count - 1);
    return count - 1;
  }
}

@Cell({ providers: [Shelves], listen: { Take } })
export class StockCell {}
