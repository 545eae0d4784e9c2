import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { z } from 'zod';
import { getItem, listening, orderSchema, placeOrder, RESOURCES } from '../work.mjs';

const Order = orderSchema(z);

const app = new Hono();
app.post('/orders', async (c) => {
  const { data } = Order.safeParse(await c.req.json());
  return data ? c.json(placeOrder(data)) : c.json({}, 400);
});
for (const name of RESOURCES)
  app.get(`/${name}/:id`, (c) => c.json(getItem(name, c.req.param('id'))));
serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' }, ({ port }) => listening(port));
