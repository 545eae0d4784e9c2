import { addProxy, type Class, Injectable, ProxyContext } from '@cellwork/di';
import { addServiceProxies, isService, NextHandler } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import { callInTransaction } from '../transactions/call.js';
import { checkTransactionOptions, type TransactionOptions } from '../transactions/options.js';
import { defaultCatch, registryWith } from './data-sources.js';
import { owners, TransactionalMethods } from './owner.js';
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
 * Runs a service, or a provider's method, in a transaction. A throw or an error IRS rolls it back,
 * and the caller hears of success only when the database has committed.
 */
export function Transactional(options: TransactionOptions = {}): TransactionalDecorator {
  checkTransactionOptions(options);
  const decorate = (target: object, place?: unknown, descriptor?: PropertyDescriptor): unknown => {
    const context = typeof place === 'object' ? (place as DecoratorContext) : undefined;
    if (place === undefined || context?.kind === 'class') {
      return decorateService(target as Class, options);
    }
    if (context?.kind === 'method') {
      if (!context.static) addProxy(context, { proxy: TransactionalMethods });
      return wrap(target as Method, options);
    }
    if (typeof descriptor?.value !== 'function') {
      throw misplaced(`${String(context?.name ?? place)} is not a method`);
    }
    if (typeof target !== 'function') addProxy(target, { proxy: TransactionalMethods });
    descriptor.value = wrap(descriptor.value, options);
    return descriptor;
  };
  return decorate as TransactionalDecorator;
}

function decorateService(service: Class, options: TransactionOptions): void {
  @Injectable({ deps: [NextHandler, SourceRegistry] })
  class TransactionalService {
    constructor(
      private readonly next: NextHandler,
      private readonly registry: SourceRegistry,
    ) {}

    handle(): Promise<unknown> {
      const { next, registry } = this;
      const handler = options.catch ?? defaultCatch(registry);
      return callInTransaction(registry.get(options.source), options, handler, () => next.handle());
    }
  }
  addServiceProxies(service, [TransactionalService]);
  // Below @Service, it is too early to tell. A proxy slows each request, so only then is one added.
  if (!isService(service)) addProxy(service, { proxy: RequireService });
}

function wrap(method: Method, options: TransactionOptions): Method {
  if (method.constructor.name.endsWith('GeneratorFunction')) {
    throw misplaced(`${method.name} is a generator, whose body would run after the commit`);
  }
  async function transactional(this: object, ...args: unknown[]): Promise<unknown> {
    // An object made with `new` has no owner.
    const owner = owners.get(this);
    const name = options.source ?? owner?.source;
    const registry = owner?.registry ?? registryWith(name);
    const handler = options.catch ?? defaultCatch(registry);
    return callInTransaction(registry.get(name), options, handler, () => method.apply(this, args));
  }
  return Object.defineProperty(transactional, 'name', { value: method.name });
}

/** On any other class, the decorator would do nothing, and nobody would know. */
@Injectable({ deps: [ProxyContext] })
class RequireService {
  constructor(private readonly context: ProxyContext) {}

  handle(): unknown {
    const { target } = this.context;
    if (!isService(target)) throw misplaced(`${target.name} is not a service`);
    return this.context.next();
  }
}

function misplaced(fault: string): TypeOrmError {
  const message = `@Transactional goes on a service class or on an async method, and ${fault}.`;
  return new TypeOrmError('INVALID_OPTION', message);
}
