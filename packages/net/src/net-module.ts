import {
  Application,
  type ApplicationOptions,
  createApplication,
  DiError,
  type ExtModule,
  type Import,
  Logger,
  type Provider,
} from '@cellwork/di';
import { running } from './ambient.js';
import type { CellConfig } from './cells/cell.js';
import { mountCells } from './cells/mount.js';
import type { Delivery } from './delivery/delivery.js';
import { Directory } from './delivery/directory.js';
import { Dispatcher } from './delivery/dispatcher.js';
import { NEXT_HANDLER, NextHandler } from './delivery/next-handler.js';
import { IRQ } from './messages.js';
import { NetError } from './net-error.js';
import { checkNetworkOptions, NETWORK_KEYS, type NetworkOptions } from './network-options.js';
import { Network } from './network.js';
import { RequestContext } from './request-context.js';
import { Sender } from './sender.js';

// A scope that the user has opened has no delivery; DI then says which value is missing.
const REQUEST_VALUES: Provider[] = [
  { token: IRQ, useScope: (delivery?: Delivery) => delivery?.irq },
  { token: AbortSignal, useScope: (delivery?: Delivery) => delivery?.signal },
  { token: Sender, useScope: (delivery?: Delivery) => delivery?.call && new Sender(delivery) },
  {
    token: RequestContext,
    useScope: (delivery?: Delivery) => delivery?.call && new RequestContext(delivery),
  },
  NEXT_HANDLER,
];

/**
 * Adds cells to an application that has other modules too. For cells alone, `createNetwork` is
 * shorter.
 *
 * @example
 * ```ts
 * @Module({ imports: [NetModule.initialize({ cells: [{ name: 'Hello', driver: HelloCell }] })] })
 * class Root {}
 * ```
 */
export class NetModule {
  /**
   * Gives the module to import. Every module can then inject `Network`, and a request's `IRQ`,
   * `Sender`, `RequestContext` and `AbortSignal`.
   *
   * @throws `NetError` for a bad option, a duplicate cell name or a driver without `@Cell`.
   */
  static initialize(options: NetworkOptions): Import {
    checkNetworkOptions(options);
    // Called once for each application, so that two never share a directory.
    return async (): Promise<ExtModule> => {
      const directory = new Directory();
      return {
        extModule: NetModule,
        global: true,
        imports: await mountCells(options.cells, directory, options),
        providers: [
          ...REQUEST_VALUES,
          {
            token: Network,
            deps: [Logger, Application],
            useFunc: (logger: Logger, app: Application) =>
              withLifecycle(new Dispatcher(directory, logger, options), app, options),
            // Unlike onModuleDestroy, this runs after a failed boot too.
            dispose: (network: Network) => network.close().finally(() => running.delete(network)),
          },
        ],
        exports: [Network, IRQ, AbortSignal, Sender, RequestContext, NextHandler],
      };
    };
  }
}

/**
 * The hooks are put on the `Network` itself, so a provider that injects it starts after it and
 * stops before it.
 */
function withLifecycle(dispatcher: Dispatcher, app: Application, options: NetworkOptions): Network {
  const network = new Network(dispatcher, options.shutdown ?? {});
  const { link } = dispatcher;
  if (options.ambient ?? true) running.set(network, app);
  return Object.assign(network, {
    onModuleInit: () => link?.connect(),
    onApplicationBootstrap: async () => {
      await link?.serve();
      dispatcher.isStarted = true;
    },
    beforeApplicationShutdown: () => network.close(),
  });
}

/**
 * Boots an application that consists of these cells. Rejects with a `NetError` for a mistake in the
 * cells or the options, and with a `DiError` for a dependency that cannot be injected.
 *
 * @example
 * ```ts
 * const app = await createNetwork([{ name: 'Hello', driver: HelloCell }]);
 * console.log(await app.get(Network).call(Greet, { name: 'Ada' }));
 * await app.close();
 * ```
 */
export async function createNetwork(
  cells: readonly CellConfig[],
  options: Omit<NetworkOptions, 'cells'> & ApplicationOptions = {},
): Promise<Application> {
  const own: Record<string, unknown> = {};
  const rest: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(options)) {
    (key !== 'cells' && NETWORK_KEYS.some((each) => each === key) ? own : rest)[key] = value;
  }
  const root = NetModule.initialize({ ...own, cells });
  try {
    return await createApplication(root, rest);
  } catch (error) {
    throw error instanceof DiError && error.cause instanceof NetError ? error.cause : error;
  }
}
