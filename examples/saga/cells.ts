import { Injectable } from '@cellwork/di';
import { Cell, IRS, Listener, type RequestOf, Service } from '@cellwork/net';
import { Outbox, Transactional } from '@cellwork/typeorm';
import { EntityManager } from 'typeorm';
import { Charge, Declined, Paid, Place, Reserve } from './contract.js';

type Order = RequestOf<typeof Reserve>;

// Each step commits its own work together with the message for the next. The outbox delivers that
// at least once, and `once` drops the repeats.
@Injectable()
abstract class Step {
  constructor(
    protected db: EntityManager,
    protected outbox: Outbox,
  ) {}
}

@Transactional({ once: true })
@Service({ scope: 'publish', route: Place })
class PlaceOrder extends Step {
  async handle({ item, price }: RequestOf<typeof Place>) {
    const [{ id }] = await this.db.sql`INSERT INTO orders (item) VALUES (${item}) RETURNING id`;
    await this.outbox.enqueue(Reserve, { id, item, price });
    // A refusal rolls back the message too.
    return price > 0 ? { id } : new IRS({ status: 400 }, 'Nothing is free');
  }
}

@Transactional({ once: true })
@Listener({ event: Paid })
class Confirm extends Step {
  async handle({ id }: Order) {
    await this.db.sql`UPDATE orders SET state = 'confirmed' WHERE id = ${id}`;
  }
}

@Transactional({ once: true })
@Listener({ event: Declined })
class Cancel extends Step {
  async handle({ id }: Order) {
    await this.db.sql`UPDATE orders SET state = 'cancelled' WHERE id = ${id}`;
  }
}

@Transactional({ once: true })
@Service({ scope: 'publish', route: Reserve })
class ReserveItem extends Step {
  async handle(order: Order) {
    await this.db.sql`UPDATE stock SET count = count - 1 WHERE item = ${order.item}`;
    await this.outbox.enqueue(Charge, order);
  }
}

let failures = 1;

// The compensating step: the reservation has been committed, so it is undone by a new transaction.
@Transactional({ once: true })
@Listener({ event: Declined })
class PutBack extends Step {
  async handle({ item }: Order) {
    await this.db.sql`UPDATE stock SET count = count + 1 WHERE item = ${item}`;
    if (failures-- > 0) throw new Error('The first attempt fails, and is retried without Cancel');
  }
}

@Transactional({ once: true })
@Service({ scope: 'publish', route: Charge })
class ChargeCard extends Step {
  async handle(order: Order) {
    if (order.price > 100) return this.outbox.emit(Declined, order);
    await this.db.sql`INSERT INTO payments (amount) VALUES (${order.price})`;
    return this.outbox.emit(Paid, order);
  }
}

@Cell({ listen: [PlaceOrder], listeners: [Confirm, Cancel] })
export class OrdersCell {}

@Cell({ listen: [ReserveItem], listeners: [PutBack] })
export class StockCell {}

@Cell({ listen: [ChargeCard] })
export class PaymentCell {}
