import { Cell, IRQ, Service, type ServiceHandler } from '@cellwork/net';
import { Visitors, VisitorsModule } from './visitors.js';

@Service({ scope: 'publish' })
class Greet implements ServiceHandler {
  constructor(
    private irq: IRQ<{ name: string }>,
    private visitors: Visitors,
  ) {}

  handle() {
    const { name } = this.irq.body;
    return this.visitors.arrive(name) ? `Hello, ${name}!` : `Welcome back, ${name}!`;
  }
}

@Cell({ imports: [VisitorsModule], listen: { Greet } })
export class GreetingCell {}
