import type { QueryRunner as TypeOrmQueryRunner } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import { isRunnerMethod } from '../internals/runner.js';
import { innermostScope } from '../transactions/context.js';
import type { SourceRegistry } from './source-registry.js';

/* oxlint-disable typescript/no-unsafe-declaration-merging -- a token for an interface */
export interface QueryRunner extends TypeOrmQueryRunner {}

/**
 * The query runner of whichever transaction is current when it is used. Inject it. Outside a
 * transaction, its methods reject with `NO_TRANSACTION`.
 */
export abstract class QueryRunner {}

const FIELDS: readonly PropertyKey[] = [
  'manager',
  'dataSource',
  'connection',
  'broadcaster',
  'data',
];

const WITHOUT_TRANSACTION: Record<string, boolean> = {
  isTransactionActive: false,
  isReleased: true,
};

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
      if (runner) {
        const value = Reflect.get(runner, key);
        return typeof value === 'function' ? value.bind(runner) : value;
      }
      if (!isRunnerMethod(key)) return WITHOUT_TRANSACTION[key];
      return async (...args: unknown[]) => Reflect.get(need(key), key).apply(need(key), args);
    },
    set: (_target, key, value) => Reflect.set(need(key), key, value),
  });
}
