import { expect, it } from 'vitest';
import { runOrders } from '../../test/programs/orders-run.mjs';

it('gives each order its effects exactly once, while three cells and the broker are killed', async () => {
  expect(await runOrders({ count: 200, kills: 4, seed: 7 })).toEqual({
    faults: [],
    killed: { NATS: 1, Orders: 1, Stock: 1, Payment: 1 },
  });
}, 300_000);
