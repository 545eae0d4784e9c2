// One of three cells, each with a database of its own. Every step leaves a row in `effect`, which
// has no unique key, so a repeat would show.
//   Orders:Place -event-> Stock:Reserve -request-> Payment:Charge -durable event-> Orders:Close
//   and, when the card is declined, Stock:Release.
import { createApplication, Module } from '@cellwork/di';
import { Cell, defineEvent, defineRoute, IRQ, IRS } from '@cellwork/net';
import { Listener, NetModule, Service } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { CreateInbox, CreateOutbox, ExtendOutbox, Outbox } from '@cellwork/typeorm';
import { Transactional, TypeOrmModule } from '@cellwork/typeorm';
import { EntityManager } from 'typeorm';

const [name, url, servers] = process.argv.slice(2);
const Placed = defineEvent('Orders:Placed');
const Charge = defineRoute('Payment:Charge');
const Settled = defineEvent('Payment:Settled');
const DURABLE = { concurrency: 8, delay: 50 };

function step(mark, work) {
  class Step {
    constructor(irq, manager, outbox) {
      Object.assign(this, { order: irq.body, manager, outbox });
    }
    handle() {
      const { order, manager, outbox } = this;
      const record = (effect) =>
        manager.query(
          'INSERT INTO effect (order_id, name, customer, turn) VALUES ($1, $2, $3, $4)',
          [order.id, effect, order.customer, order.turn],
        );
      return work({ order, manager, outbox, record });
    }
  }
  mark({ deps: [IRQ, EntityManager, Outbox] })(Step);
  Transactional({ once: true })(Step);
  return Step;
}
const service = (work) => step((deps) => Service({ scope: 'publish', ...deps }), work);
const listener = (options, work) => step((deps) => Listener({ ...options, ...deps }), work);

const CELLS = {
  Orders: () => ({
    listen: {
      Place: service(async ({ order, manager, outbox, record }) => {
        [{ turn: order.turn }] = await manager.query(
          `INSERT INTO customer VALUES ($1, 1)
           ON CONFLICT (id) DO UPDATE SET turn = customer.turn + 1 RETURNING turn`,
          [order.customer],
        );
        await record('placed');
        await outbox.emit(Placed, order, { key: `customer ${order.customer}` });
        return order.fate === 'refused' ? new IRS({ status: 409 }) : order.turn;
      }),
    },
    listeners: {
      Close: listener({ event: Settled, durable: DURABLE }, ({ record }) => record('closed')),
    },
  }),
  Stock: () => ({
    listeners: {
      Reserve: listener({ event: Placed }, async ({ order, outbox, record }) => {
        await record('reserved');
        await outbox.enqueue(Charge, order);
      }),
      Release: listener({ event: Settled, durable: DURABLE }, async ({ order, record }) => {
        if (order.fate === 'declined') await record('released');
      }),
    },
  }),
  Payment: () => ({
    listen: {
      Charge: service(async ({ order, outbox, record }) => {
        await record(order.fate);
        await outbox.emit(Settled, order);
      }),
    },
  }),
};

class Driver {}
const { listen, listeners = {} } = CELLS[name]();
const named = ([key, type]) => Object.defineProperty(type, 'name', { value: key });
Cell({ listen, listeners: Object.entries(listeners).map(named) })(Driver);
class Root {}
Module({
  imports: [
    TypeOrmModule.initialize({
      type: 'postgres',
      url,
      migrations: [CreateOutbox, ExtendOutbox, CreateInbox],
      migrationsRun: true,
      outbox: {
        concurrency: 8,
        lease: 1000,
        timeout: 3000,
        pollInterval: 100,
        minDelay: 50,
        maxDelay: 500,
        maxAttempts: 1000,
      },
    }),
    NetModule.initialize({
      cells: [{ name, driver: Driver }],
      transport: nats({ servers, heartbeat: 250, client: { reconnectTimeWait: 100 } }),
    }),
  ],
})(Root);

process.on('disconnect', () => process.exit());
await createApplication(Root);
process.send('ready');
