import { defineEvent, defineRoute, Listener, Service } from '../../../../src/index.js';
import { Till } from '../till.js';

@Service({ scope: 'publish' })
export class Count {
  constructor(private till: Till) {}

  handle() {
    return this.till.sales;
  }
}

@Listener({ event: defineEvent('Shop:Sold') })
export class Ring {
  constructor(private till: Till) {}

  handle() {
    this.till.sales++;
  }
}

@Service({ scope: 'publish', route: defineRoute('Shop:Total') })
export class NamedByItsRoute {
  constructor(private till: Till) {}

  handle() {
    return this.till.sales * 10;
  }
}
