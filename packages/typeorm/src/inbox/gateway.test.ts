import { defineRoute, Service } from '@cellwork/net';
import { createGateway } from '@cellwork/net/http';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { recorder, startCells } from '../../test/programs/cells.js';
import { Transactional } from '../index.js';

it('gives an Idempotency-Key one effect for each caller, and refuses it for another request', async () => {
  const route = defineRoute('Shop:pay', {
    request: z.object({ order: z.string(), amount: z.number() }),
    http: { path: '/orders/:order/pay', status: 201 },
  });
  const pay = recorder(Service, { scope: 'publish', route }, () => ({ serial: pay.got.length }));
  Transactional({ once: true })(pay);
  const { network } = await startCells('postgres', { Shop: { listen: { pay } } });
  const gateway = createGateway(network, {
    routes: [route],
    requestId: true,
    authenticate: (request) => ({ user: request.headers.get('authorization') }),
  });
  const post = async ({ user = 'ann', key = 'k', order = 1, amount = 5 } = {}) => {
    const response = await gateway(
      new Request(`http://localhost/orders/${order}/pay`, {
        method: 'POST',
        headers: {
          authorization: user,
          'content-type': 'application/json',
          'idempotency-key': key,
        },
        body: JSON.stringify({ amount }),
      }),
    );
    const { serial, err } = await response.json();
    return `${response.status} ${serial ?? err}`;
  };

  expect([...(await Promise.all([post(), post()])), await post()]).toEqual(Array(3).fill('201 1'));
  expect([await post({ user: 'bob' }), await post({ key: 'l' })]).toEqual(['201 2', '201 3']);
  expect(await post({ amount: 6 })).toBe('422 IDEMPOTENCY_KEY_REUSED');
  expect(await post({ order: 2 })).toBe('422 IDEMPOTENCY_KEY_REUSED');
  expect(pay.got).toHaveLength(3);
});
