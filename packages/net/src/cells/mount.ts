import type { Class, ExtModule, ModuleRef, Provider } from '@cellwork/di';
import { CellSender } from '../cell-sender.js';
import type { Directory } from '../delivery/directory.js';
import { Endpoint } from '../delivery/endpoint.js';
import { NetError } from '../net-error.js';
import type { NetworkOptions } from '../network-options.js';
import { Network } from '../network.js';
import {
  type CellConfig,
  CellInfo,
  cellRecordOf,
  LOCAL_DRIVER,
  type ResolvedDriver,
} from './cell.js';
import { type Member, readContents } from './contents.js';
import { chainOf, handlerModule, withModule } from './handler-module.js';
import { countMounted, providersOf, proxiesOf } from './interceptors.js';
import type { ServiceHandler } from './service.js';

export function driversOf({ driver }: CellConfig): [name: string, cell: Class][] {
  const isMap = typeof driver === 'object' && driver !== null;
  return isMap ? Object.entries(driver) : [[LOCAL_DRIVER, driver]];
}

/** Enters the cells in the directory, and gives the modules that will build their handlers. */
export async function mountCells(
  configs: readonly CellConfig[],
  directory: Directory,
  { proxies = [], transport, strict }: NetworkOptions,
): Promise<ExtModule[]> {
  const modules: ExtModule[] = [];
  for (const cellConfig of configs) {
    const cell = new CellInfo(cellConfig);
    const drivers = new Map<string, ResolvedDriver>();
    directory.cells.set(cell.name, { ...cell, cellConfig, drivers });

    for (const [driver, cellClass] of driversOf(cellConfig)) {
      const contents = await readContents(cell.name, cellRecordOf(cellClass)!);
      const listener = new Map(contents.services.map(({ name, handler }) => [name, handler]));
      const resolved = (container: ModuleRef): void => {
        drivers.set(driver, { container, listener });
      };
      modules.push({
        extModule: cellClass,
        name: driver === LOCAL_DRIVER ? cell.name : `${cell.name} (${driver})`,
        providers: [
          { token: CellInfo, useValue: cell },
          {
            token: CellSender,
            deps: [Network],
            useFunc: (network: Network) => new CellSender(network, cell),
          },
          ...contents.scannedProviders,
          withModule(resolved),
        ],
        imports: [...contents.services, ...contents.listeners].map((member) => {
          const endpoint = new Endpoint(
            cell,
            transport ? member : withoutBroker(cell, member, !!strict),
          );
          directory.add(driver, endpoint);
          return mountMember(endpoint, member, endpoint.event ? [] : proxies);
        }),
      });
    }
  }
  checkRoutes(directory.services());
  return modules;
}

/**
 * With no transport, a durable listener is refused. In a test (`strict`) it runs as a plain one.
 */
function withoutBroker(cell: CellInfo, member: Member, isTest: boolean): Member {
  if (!member.meta.durable) return member;
  if (isTest) return { ...member, meta: { ...member.meta, durable: undefined } };
  throw new NetError(
    'NO_JETSTREAM',
    `${cell.name}:${member.name} is durable, which needs NATS with JetStream. Give the network a transport; in a test, strict: true does too.`,
  );
}

function mountMember(
  endpoint: Endpoint,
  { handler }: Member,
  outer: readonly Class<ServiceHandler>[],
): ExtModule {
  const proxies = [...outer, ...proxiesOf(handler)];
  const parts = { handler, proxies, providers: providersOf(handler) };
  const bind = withModule((module) => endpoint.bind(module, chainOf(module, parts)));
  const inUse: Provider = {
    token: Symbol('in use'),
    useFunc: () => {
      countMounted(handler, 1);
      return {};
    },
    dispose: () => countMounted(handler, -1),
  };
  return handlerModule(endpoint.address, parts, [bind, inUse]);
}

/** A service may listen at several addresses, but one of them must be its route's. */
function checkRoutes(services: readonly Endpoint[]): void {
  const fulfilled = new Set(
    services.filter(({ address, route }) => address === route?.name).map(({ address }) => address),
  );
  for (const { address, route } of services) {
    if (!route || fulfilled.has(route.name)) continue;
    throw new NetError(
      'ROUTE_MISMATCH',
      `The service of the route ${route.name} listens as ${address}. Make the cell's name and the key in "listen" agree with the route.`,
    );
  }
}
