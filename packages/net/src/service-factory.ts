import { type Class, Container, type ModuleRef, type Provider } from '@cellwork/di';
import { chainOf, handlerModule, withModule } from './cells/handler-module.js';
import { providersOf, proxiesOf } from './cells/interceptors.js';
import type { ServiceHandler } from './cells/service.js';
import { buildLink, type ChainContext, NEXT_HANDLER } from './delivery/next-handler.js';
import { IRQ } from './messages.js';

export interface ServiceFactoryOptions {
  /** All that the service injects, its `IRQ` too. They win over every other provider. */
  providers?: readonly Provider[];
  /** Where to look for the rest. */
  rootContainer?: ModuleRef;
  /** Give the outermost proxy, whose `handle` runs the whole chain. Default: false. */
  includeServiceProxy?: boolean;
  /** Add the providers of `addServiceProviders`. Default: false. */
  includeServiceProvider?: boolean;
}

/**
 * Builds a service without a network, for a unit test.
 *
 * @example
 * ```ts
 * const greeter = await ServiceFactory.resolve(Greeter, { providers: [Users] });
 * greeter.handle({ name: 'Ada' });
 * ```
 */
export class ServiceFactory {
  /** Builds the service. Rejects with a `DiError` if something that it injects has no provider. */
  static resolve<T extends ServiceHandler>(
    service: Class<T>,
    options?: ServiceFactoryOptions & { includeServiceProxy?: false },
  ): Promise<T>;
  static resolve(
    service: Class<ServiceHandler>,
    options: ServiceFactoryOptions,
  ): Promise<ServiceHandler>;
  static async resolve(
    service: Class<ServiceHandler>,
    options: ServiceFactoryOptions = {},
  ): Promise<ServiceHandler> {
    const { providers = [], rootContainer = new Container() } = options;
    const given = new Set(providers.map(tokenOf));
    const declared = options.includeServiceProvider ? providersOf(service) : [];
    const parts = {
      handler: service,
      proxies: options.includeServiceProxy ? proxiesOf(service) : [],
      providers: [...declared.filter((each) => !given.has(tokenOf(each))), ...providers],
    };

    let module!: ModuleRef;
    const token = Symbol(service.name);
    const binding = withModule((found) => (module = found), token);
    const own = handlerModule(service.name, parts, [NEXT_HANDLER, binding]);
    // Not addModule, which would show this test's providers to the container's next user.
    await rootContainer.addProvider({ token, useModule: { ...own, exports: [token] } });
    await rootContainer.resolve(token).finally(() => rootContainer.remove(token));

    const context: ChainContext = {
      scope: undefined,
      values: undefined,
      streams: undefined,
      get irq() {
        return module.has(IRQ) ? this.scope!.get(IRQ) : { body: undefined };
      },
    };
    // The test goes on using the service, and has no way to close its scope.
    context.scope = module.createScope(context, { unref: true });
    return buildLink(chainOf(module, parts), 0, context);
  }
}

function tokenOf(provider: Provider): unknown {
  return typeof provider === 'function' ? provider : provider.token;
}
