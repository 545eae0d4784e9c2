import { createServer } from 'node:http';
import { z } from 'zod';
import { getItem, listening, orderSchema, placeOrder, RESOURCES } from '../work.mjs';

const Order = orderSchema(z);
const resources = new Set(RESOURCES);

function send(response, status, body) {
  const text = JSON.stringify(body);
  const length = Buffer.byteLength(text);
  response.writeHead(status, { 'content-type': 'application/json', 'content-length': length });
  response.end(text);
}

const server = createServer((request, response) => {
  if (request.method === 'GET') {
    const [, resource, id] = request.url.split('/');
    return send(response, resources.has(resource) ? 200 : 404, getItem(resource, id));
  }
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    const { data } = Order.safeParse(JSON.parse(Buffer.concat(chunks)));
    send(response, data ? 200 : 400, data ? placeOrder(data) : {});
  });
});
server.listen(0, '127.0.0.1', () => listening(server.address().port));
