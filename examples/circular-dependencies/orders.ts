import { forwardRef, Inject, Module } from '@cellwork/di';
import { Stock, StockModule } from './stock.js';

export class Orders {
  // With a plain `Stock`, the emitted metadata would read the class before it is defined.
  @Inject(forwardRef(() => Stock)) stock!: Pick<Stock, 'take' | 'orders'>;

  place(item: string) {
    if (this.stock.take(item)) console.log(`Sold a ${item}`);
  }

  reorder(item: string) {
    console.log(`Out of stock: asked the supplier for a ${item}`);
  }
}

@Module({ imports: [forwardRef(() => StockModule)], exports: [Orders] })
export class OrdersModule {}
