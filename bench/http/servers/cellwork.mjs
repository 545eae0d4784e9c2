// A whole application: modules, a cell, and a new service for each request.
import { createApplication, createLogger, Module } from '@cellwork/di';
import { Cell, defineRoute, NetModule, Service } from '@cellwork/net';
import { HttpModule, HttpServer } from '@cellwork/net/http';
import { z } from 'zod';
import { getItem, listening, orderSchema, placeOrder, RESOURCES } from '../work.mjs';

function service(name, contract, handle) {
  class Handler {
    handle(body) {
      return handle(body);
    }
  }
  Service({ scope: 'publish', route: defineRoute(`Shop:${name}`, contract) })(Handler);
  return Handler;
}

class Shop {}
Cell({
  listen: [
    service(
      'Order',
      { request: orderSchema(z), http: { path: '/orders', auth: 'none' } },
      placeOrder,
    ),
    ...RESOURCES.map((name) =>
      service(name, { http: { method: 'GET', path: `/${name}/:id`, auth: 'none' } }, ({ id }) =>
        getItem(name, id),
      ),
    ),
  ],
})(Shop);

class Root {}
Module({
  imports: [
    NetModule.initialize({ cells: [{ name: 'Shop', driver: Shop }] }),
    HttpModule.initialize(),
  ],
})(Root);

const app = await createApplication(Root, { logger: createLogger('WARNING') });
listening(app.get(HttpServer).port);
