import { Cell, createNetwork, IRQ, type IRS, send } from '@cellwork/net';
import { StockCell } from './stock.js';

// Each service that a file in this folder exports.
@Cell({ listen: './orders' })
class OrdersCell {}

const app = await createNetwork([
  { name: 'Orders', driver: OrdersCell, space: 'shop' },
  { name: 'Stock', driver: StockCell, space: 'shop' },
]);

for (const to of ['Orders:Place', 'Orders:Place', 'Stock:Take', 'Orders:Cancel']) {
  const irs = await send(new IRQ({ to }, { item: 'lamp' })).catch((refusal: IRS) => refusal);
  console.log(to, irs.status, JSON.stringify(irs.body));
}

await app.close();
