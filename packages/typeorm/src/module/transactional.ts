import { addProxy, type Class, Injectable } from '@cellwork/di';
import { addServiceProxies, NextHandler } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import { decorateOnce } from '../inbox/decorate.js';
import { type OnceOption, retentionOf } from '../inbox/options.js';
import { requireService } from '../storage/require-service.js';
import { callInTransaction } from '../transactions/call.js';
import { checkTransactionOptions, type CallOptions } from '../transactions/options.js';
import { defaultCatch, registryWith } from './data-sources.js';
import { owners, TransactionalMethods } from './owner.js';
import { chooseSource, type SourceChoice, type TransactionalOptions } from './source-choice.js';
import { SourceRegistry } from './source-registry.js';

type AsyncMethod = (...args: never[]) => Promise<unknown>;
type Method = (this: object, ...args: unknown[]) => unknown;

/** Fits a service class or an async method, as a legacy or a standard decorator. */
export interface TransactionalDecorator {
  (service: abstract new (...args: never[]) => object, context?: ClassDecoratorContext): void;
  <M extends AsyncMethod>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<M>,
  ): void;
  <M extends AsyncMethod>(method: M, context: ClassMethodDecoratorContext): M;
}

/**
 * Runs a service, or a provider's async method, in a transaction. Every repository and
 * `EntityManager` of the source joins it. A throw or an error IRS rolls it back, and the caller
 * hears of success only when the database has committed.
 *
 * @throws `TypeOrmError` `INVALID_OPTION` for a bad option, or on anything but a service or a
 * method.
 *
 * @example
 * ```ts
 * @Transactional({ isolation: 'SERIALIZABLE', retry: 3 })
 * @Service()
 * class Sell {
 *   constructor(private manager: EntityManager) {}
 *   async handle() {
 *     await this.manager.increment(Book, { id: 1 }, 'sold', 1);
 *   }
 * }
 * ```
 */
export function Transactional(
  given: TransactionalOptions & OnceOption = {},
): TransactionalDecorator {
  // What is no object, such as the class itself, is left for the check to refuse.
  const { once, source, ...rest } = given ?? {};
  const options: CallOptions = typeof given === 'object' && given !== null ? rest : given;
  checkTransactionOptions(options);
  const retention = retentionOf(once, options);
  const decorate = (target: object, place?: unknown, descriptor?: PropertyDescriptor): unknown => {
    const context = typeof place === 'object' ? (place as DecoratorContext) : undefined;
    if (place === undefined || context?.kind === 'class') {
      if (retention) decorateOnce(target as Class, source, options, retention);
      else decorateService(target as Class, source, options);
      return requireService(target as Class, misplaced);
    }
    if (retention) {
      const message = `once goes on a service or a listener, whose message has the id, not on a method.`;
      throw new TypeOrmError('INVALID_OPTION', message);
    }
    if (context?.kind === 'method') {
      if (!context.static) addProxy(context, { proxy: TransactionalMethods });
      return wrap(target as Method, source, options);
    }
    if (typeof descriptor?.value !== 'function') {
      throw misplaced(`${String(context?.name ?? place)} is not a method`);
    }
    if (typeof target !== 'function') addProxy(target, { proxy: TransactionalMethods });
    descriptor.value = wrap(descriptor.value, source, options);
    return descriptor;
  };
  return decorate as TransactionalDecorator;
}

function decorateService(service: Class, source: SourceChoice, options: CallOptions): void {
  @Injectable({ deps: [NextHandler, SourceRegistry] })
  class TransactionalService {
    constructor(
      private readonly next: NextHandler,
      private readonly registry: SourceRegistry,
    ) {}

    handle(): Promise<unknown> {
      const { next, registry } = this;
      const handler = options.catch ?? defaultCatch(registry);
      const chosen = registry.get(chooseSource(source));
      return callInTransaction(chosen, options, handler, () => next.handle());
    }
  }
  addServiceProxies(service, [TransactionalService]);
}

function wrap(method: Method, source: SourceChoice, options: CallOptions): Method {
  if (method.constructor.name.endsWith('GeneratorFunction')) {
    throw misplaced(`${method.name} is a generator, whose body would run after the commit`);
  }
  async function transactional(this: object, ...args: unknown[]): Promise<unknown> {
    // An object made with `new` has no owner.
    const owner = owners.get(this);
    const name = chooseSource(source ?? owner?.source);
    const registry = owner?.registry ?? registryWith(name);
    const handler = options.catch ?? defaultCatch(registry);
    return callInTransaction(registry.get(name), options, handler, () => method.apply(this, args));
  }
  return Object.defineProperty(transactional, 'name', { value: method.name });
}

function misplaced(fault: string): TypeOrmError {
  const message = `@Transactional goes on a service class or on an async method, and ${fault}.`;
  return new TypeOrmError('INVALID_OPTION', message);
}
