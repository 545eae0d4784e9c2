// With Fastify's own compiled validator and serializer, which are its fastest.
import Fastify from 'fastify';
import { getItem, listening, placeOrder, RESOURCES } from '../work.mjs';

const object = (properties) => ({ type: 'object', properties, required: Object.keys(properties) });
const text = { type: 'string' };
const line = object({ sku: text, count: { type: 'integer', minimum: 1 } });
const schema = {
  body: object({ customer: { ...text, minLength: 1 }, lines: { type: 'array', items: line } }),
  response: { 200: object({ customer: text, items: { type: 'integer' } }) },
};

const app = Fastify();
app.post('/orders', { schema }, (request) => placeOrder(request.body));
for (const name of RESOURCES)
  app.get(`/${name}/:id`, (request) => getItem(name, request.params.id));
await app.listen({ port: 0, host: '127.0.0.1' });
listening(app.server.address().port);
