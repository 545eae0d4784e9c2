import { Cell, Service } from '@cellwork/net';
import { Visitors, VisitorsModule } from './visitors.js';

@Service({ scope: 'publish' })
class Greet {
  constructor(private visitors: Visitors) {}

  handle({ name }: { name: string }) {
    return this.visitors.arrive(name) ? `Hello, ${name}!` : `Welcome back, ${name}!`;
  }
}

@Cell({ imports: [VisitorsModule], listen: { Greet } })
export class GreetingCell {}
