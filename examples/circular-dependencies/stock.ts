import { forwardRef, Inject, Module } from '@cellwork/di';
import { Orders, OrdersModule } from './orders.js';

export class Stock {
  @Inject(forwardRef(() => Orders)) orders!: Pick<Orders, 'reorder'>;
  #items = new Set(['lamp']);

  take(item: string): boolean {
    const found = this.#items.delete(item);
    if (!found) this.orders.reorder(item);
    return found;
  }
}

@Module({ imports: [forwardRef(() => OrdersModule)], exports: [Stock] })
export class StockModule {}
