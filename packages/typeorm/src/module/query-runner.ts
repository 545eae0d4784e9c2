import type { QueryRunner as TypeOrmQueryRunner } from 'typeorm';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import { TypeOrmError } from '../errors.js';
import { innermostScope } from '../transactions/context.js';
import type { SourceRegistry } from './source-registry.js';

/* oxlint-disable typescript/no-unsafe-declaration-merging -- a token for an interface */
export interface QueryRunner extends TypeOrmQueryRunner {}

/** Inject this for the query runner of whichever transaction is current when it is used. */
export abstract class QueryRunner {}

const FIELDS: readonly PropertyKey[] = [
  'manager',
  'dataSource',
  'connection',
  'broadcaster',
  'data',
];

export function currentQueryRunner(registry: SourceRegistry): QueryRunner {
  const find = (): TypeOrmQueryRunner | undefined =>
    innermostScope((source) => registry.owns(source))?.transaction.runner;
  const need = (key: PropertyKey): TypeOrmQueryRunner => {
    const runner = find();
    if (runner) return runner;
    throw new TypeOrmError(
      'NO_TRANSACTION',
      `QueryRunner.${String(key)} was used outside a transaction. Add @Transactional, or inject EntityManager, which works with or without one.`,
    );
  };
  return new Proxy(Object.create(QueryRunner.prototype) as QueryRunner, {
    get(target, key) {
      // Not the runner's own disposer: the container would take it for this provider's.
      if (typeof key === 'symbol' || key in target) return Reflect.get(target, key);
      if (FIELDS.includes(key)) return Reflect.get(need(key), key);
      const runner = find();
      const value = Reflect.get(runner ?? PostgresQueryRunner.prototype, key);
      if (typeof value !== 'function') return key === 'isTransactionActive' ? !!value : value;
      if (runner) return value.bind(runner);
      return async (...args: unknown[]) => Reflect.get(need(key), key).apply(need(key), args);
    },
    set: (_target, key, value) => Reflect.set(need(key), key, value),
  });
}
