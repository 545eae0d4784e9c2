// What only standard decorators can say.
import { createApplication, Inject, Injectable, Module } from '@cellwork/di';

class Base {
  @Inject('a') #secret = '';
  get base() {
    return this.#secret;
  }
}

@Injectable({ cycle: 'transient' })
class Child extends Base {
  @Inject('b') #secret = '';
  @Inject('a') accessor shown = '';
  override toString() {
    return this.base + this.#secret + this.shown;
  }
}

@Module({ providers: [Child, { token: 'a', useValue: 'A' }, { token: 'b', useValue: 'B' }] })
class Root {}

const app = await createApplication(Root);
console.log([1, 2, 3].map(() => app.get(Child)).join());
