// An application for the command line to find its entities in. It must never be started.
import { Module } from '@cellwork/di';
import { Cell, NetModule } from '@cellwork/net';
import { TypeOrmModule } from '@cellwork/typeorm';
import { EntitySchema } from 'typeorm/entity-schema/EntitySchema.js';

const Product = new EntitySchema({
  name: 'product',
  columns: { name: { type: String, primary: true } },
});

class ShopCell {}
Cell({ imports: [TypeOrmModule.forFeature({ entities: [Product] })], listen: {} })(ShopCell);

class Starter {
  onModuleInit() {
    throw new Error('The application was started.');
  }
}

export default class Root {}
Module({
  providers: [Starter],
  imports: [
    TypeOrmModule.initialize({
      ...JSON.parse(process.env.DATABASE),
      synchronize: true,
      migrations: ['migrations/*.mjs'],
      seeds: [{ name: 'tea', run: (manager) => manager.insert(Product, { name: 'tea' }) }],
    }),
    NetModule.initialize({ cells: [{ name: 'Shop', driver: ShopCell }] }),
  ],
})(Root);
