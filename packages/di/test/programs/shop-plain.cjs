// shop.ts with no compiler: the decorators are called as functions, and the package is required.
const {
  addProxy,
  createApplication,
  createToken,
  forwardRef,
  Inject,
  Injectable,
  Module,
  Optional,
  ProxyContext,
} = require('@cellwork/di');

const lines = [];
const USER = createToken('USER');
const CURRENCY = createToken('CURRENCY');

class Announce {
  constructor(context) {
    this.context = context;
  }
  handle() {
    lines.push(`making ${this.context.target.name}`);
    return this.context.next();
  }
}
Injectable({ deps: [ProxyContext] })(Announce);

class Priced {
  currency = 'not injected';
}
Inject(CURRENCY)(Priced.prototype, 'currency');

class Stock extends Priced {
  limit = 5;
  onModuleInit() {
    lines.push(
      `stock in ${this.currency}, limit ${this.limit}, cycle ${this.orders.stock === this}`,
    );
  }
}
Inject(forwardRef(() => Orders))(Stock.prototype, 'orders');
Inject('absent')(Stock.prototype, 'limit');
Optional()(Stock.prototype, 'limit');
addProxy(Stock, { proxy: Announce });

class Orders {
  constructor(stock) {
    this.stock = stock;
  }
  onModuleDestroy() {
    lines.push('orders closed');
  }
}
Injectable({ deps: [Stock] })(Orders);

class Cart extends Priced {
  constructor(orders, user) {
    super();
    Object.assign(this, { orders, user });
  }
  [Symbol.dispose]() {
    lines.push(`cart of ${this.user} in ${this.currency}`);
  }
}
Inject(Orders)(Cart, undefined, 0);
Inject(USER)(Cart, undefined, 1);

class GiftCart extends Cart {}

class Warehouse {}
Module({
  providers: [Stock, { token: CURRENCY, useFunc: async () => 'EUR' }],
  exports: [Orders, CURRENCY],
})(Warehouse);

class Shop {}
Module({ imports: [Warehouse], providers: [GiftCart, { token: USER, useScope: (user) => user }] })(
  Shop,
);

createApplication(Shop).then(async (app) => {
  for (const user of ['a', 'b', 'c', 'd']) {
    const scope = app.createScope(user);
    scope.get(GiftCart);
    await scope.close();
  }
  await app.close();
  console.log(lines.join('\n'));
});
