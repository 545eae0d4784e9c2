import { setTimeout as sleep } from 'node:timers/promises';
import { createApplication, Module } from '@cellwork/di';
import { type IRS, NetModule, Network } from '@cellwork/net';
import { CreateInbox, CreateOutbox, DataSources, ExtendOutbox } from '@cellwork/typeorm';
import { Outbox, TypeOrmModule } from '@cellwork/typeorm';
import { OrdersCell, PaymentCell, StockCell } from './cells.js';
import { Place } from './contract.js';

// With a transport, each cell could have a process and a database of its own.
@Module({
  imports: [
    TypeOrmModule.initialize({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      outbox: { minDelay: 50, pollInterval: 50 },
      migrations: [CreateOutbox, ExtendOutbox, CreateInbox],
      migrationsRun: true,
    }),
    NetModule.initialize({
      cells: [
        { name: 'Orders', driver: OrdersCell },
        { name: 'Stock', driver: StockCell },
        { name: 'Payment', driver: PaymentCell },
      ],
    }),
  ],
})
class Root {}

const logger = { error: console.error, warn() {}, info() {}, debug() {} };
const app = await createApplication(Root, { logger });
const db = app.get(DataSources).get();
await db.query(`
  CREATE TABLE orders (id serial PRIMARY KEY, item text, state text DEFAULT 'open');
  CREATE TABLE payments (amount int);
  CREATE TABLE stock (item text PRIMARY KEY, count int);
  INSERT INTO stock VALUES ('kettle', 5), ('piano', 5)`);

async function place(idempotencyKey: string, item: string, price: number): Promise<void> {
  const answer = await app
    .get(Network)
    .call(Place, { item, price }, { header: { idempotencyKey } })
    .catch((refusal: IRS) => refusal.status);
  console.log(`${item} for ${price}, key ${idempotencyKey}:`, answer);
}

await place('a', 'kettle', 30);
await place('a', 'kettle', 30);
await place('a', 'kettle', 40);
await place('b', 'piano', 9000);
await place('c', 'kettle', 0);

while ((await app.get(Outbox).stats()).pending > 0) await sleep(20);
console.log('orders:', await db.query('SELECT item, state FROM orders ORDER BY id'));
console.log('stock:', await db.query('SELECT * FROM stock ORDER BY item'));
console.log('payments:', await db.query('SELECT * FROM payments'));
await app.close();
