// The argument is the platform: fastify or express.
import 'reflect-metadata';
import {
  BadRequestException,
  Body,
  Controller,
  Get,
  HttpCode,
  Module,
  Param,
  Post,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { z } from 'zod';
import { getItem, listening, orderSchema, placeOrder, RESOURCES } from '../work.mjs';

const Order = orderSchema(z);
const validation = {
  transform(body) {
    const { data } = Order.safeParse(body);
    if (!data) throw new BadRequestException();
    return data;
  },
};

function controller(decorators, parameter, handle) {
  class Handler {
    handle(value) {
      return handle(value);
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Handler.prototype, 'handle');
  parameter(Handler.prototype, 'handle', 0);
  for (const decorate of decorators) decorate(Handler.prototype, 'handle', descriptor);
  Controller()(Handler);
  return Handler;
}

class Root {}
Module({
  controllers: [
    controller([Post('orders'), HttpCode(200)], Body(validation), placeOrder),
    ...RESOURCES.map((name) =>
      controller([Get(`${name}/:id`)], Param('id'), (id) => getItem(name, id)),
    ),
  ],
})(Root);

const platform = await import(`@nestjs/platform-${process.argv[2]}`);
const Adapter = platform.FastifyAdapter ?? platform.ExpressAdapter;
const app = await NestFactory.create(Root, new Adapter(), { logger: false });
await app.listen(0, '127.0.0.1');
listening(app.getHttpServer().address().port);
