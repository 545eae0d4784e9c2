// One program for every compiler. Keep shop-plain.cjs in step with it.
import {
  addProxy,
  createApplication,
  createToken,
  forwardRef,
  Inject,
  Injectable,
  Module,
  Optional,
  ProxyContext,
} from '@cellwork/di';

const lines: string[] = [];
const USER = createToken<string>('USER');
const CURRENCY = createToken<string>('CURRENCY');

@Injectable({ deps: [ProxyContext] })
class Announce {
  constructor(private context: ProxyContext) {}
  handle() {
    lines.push(`making ${this.context.target.name}`);
    return this.context.next();
  }
}

/** A method decorator for both dialects. */
function announced(target: object, context: unknown, _descriptor?: unknown): void {
  addProxy(typeof context === 'object' && context ? context : target, { proxy: Announce });
}

class Priced {
  @Inject(CURRENCY) currency = 'not injected';
}

class Stock extends Priced {
  @Inject(forwardRef(() => Orders)) orders!: { stock: Stock };
  @Optional() @Inject('absent') limit = 5;

  @announced
  onModuleInit() {
    lines.push(
      `stock in ${this.currency}, limit ${this.limit}, cycle ${this.orders.stock === this}`,
    );
  }
}

@Injectable({ deps: [Stock] })
class Orders {
  constructor(readonly stock: Stock) {}
  onModuleDestroy() {
    lines.push('orders closed');
  }
}

@Injectable({ deps: [Orders, USER] })
class Cart extends Priced {
  constructor(
    readonly orders: Orders,
    readonly user: string,
  ) {
    super();
  }
  [Symbol.dispose]() {
    lines.push(`cart of ${this.user} in ${this.currency}`);
  }
}

class GiftCart extends Cart {}

@Module({
  providers: [Stock, { token: CURRENCY, useFunc: async () => 'EUR' }],
  exports: [Orders, CURRENCY],
})
class Warehouse {}

@Module({
  imports: [Warehouse],
  providers: [GiftCart, { token: USER, useScope: (user: string) => user }],
})
class Shop {}

const app = await createApplication(Shop);
for (const user of ['a', 'b', 'c', 'd']) {
  const scope = app.createScope(user);
  scope.get(GiftCart);
  await scope.close();
}
await app.close();
console.log(lines.join('\n'));
