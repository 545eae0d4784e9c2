import { createApplication } from '@cellwork/di';
import { Orders, OrdersModule } from './orders.js';

const app = await createApplication(OrdersModule);
const orders = app.get(Orders);

orders.place('lamp');
orders.place('lamp');
console.log('Both hold the real instance:', orders.stock.orders === orders);

await app.close();
