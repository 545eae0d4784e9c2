import { type Class, isInjectable } from '@cellwork/di';
import { checkName, parseAddress } from '../address.js';
import { NetError } from '../net-error.js';
import { type CellRecord, cellRecordOf, isFolder } from './cell.js';
import { scan } from './scan.js';
import { isService, type ServiceHandler, type ServiceMeta, serviceMetaOf } from './service.js';

export interface Member {
  readonly name: string;
  readonly handler: Class<ServiceHandler>;
  readonly meta: ServiceMeta;
}

/** What a cell class holds, once its folders have been read. */
export interface Contents {
  readonly services: Member[];
  readonly listeners: Member[];
  readonly scannedProviders: Class[];
}

export async function readContents(cell: string, record: CellRecord): Promise<Contents> {
  return {
    services: distinct(cell, await readServices(cell, record)),
    listeners: distinct(cell, await readListeners(cell, record)),
    scannedProviders: await readProviders(record),
  };
}

async function readServices(cell: string, { listen = {}, file }: CellRecord): Promise<Member[]> {
  if (!isFolder(listen) && !Array.isArray(listen)) {
    return Object.entries(listen).map(([name, value]) => member(cell, name, value, 'Service'));
  }
  const services: Member[] = [];
  const add = (value: unknown, fallback: string): void => {
    const route = serviceMetaOf(value)?.route;
    services.push(member(cell, route ? parseAddress(route.name)[1] : fallback, value, 'Service'));
  };
  const entries: readonly unknown[] = isFolder(listen) ? [listen] : listen;
  for (const [index, entry] of entries.entries()) {
    if (!isFolder(entry)) {
      add(entry, typeof entry === 'function' ? entry.name : `listen[${index}]`);
      continue;
    }
    for (const { name, value } of await scan(entry, file)) {
      if (!isService(value) || serviceMetaOf(value)?.event) continue;
      add(value, name === 'default' ? value.name : name);
    }
  }
  return services;
}

async function readListeners(cell: string, record: CellRecord): Promise<Member[]> {
  const handlers: unknown[] = [];
  for (const entry of record.listeners ?? []) {
    if (!isFolder(entry)) handlers.push(entry);
    else {
      const values = (await scan(entry, record.file)).map(({ value }) => value);
      handlers.push(...values.filter((value) => isService(value) && serviceMetaOf(value)?.event));
    }
  }
  return handlers.map((handler) => {
    const name = (typeof handler === 'function' && handler.name) || 'Listener';
    return member(cell, name, handler, 'Listener');
  });
}

async function readProviders({
  providers = [],
  consumers = [],
  file,
}: CellRecord): Promise<Class[]> {
  // What the cell lists itself wins over what a scan finds.
  const listed = new Set<unknown>(consumers);
  for (const each of providers) {
    if (!isFolder(each)) listed.add(typeof each === 'function' ? each : each.token);
  }
  const found = new Set<Class>();
  for (const folder of providers.filter(isFolder)) {
    for (const { value } of await scan(folder, file)) {
      if (!isInjectable(value) || listed.has(value)) continue;
      if (!serviceMetaOf(value) && !cellRecordOf(value)) found.add(value);
    }
  }
  return [...found];
}

function member(cell: string, name: string, value: unknown, kind: 'Service' | 'Listener'): Member {
  checkName(kind.toLowerCase(), name);
  const meta = serviceMetaOf(value);
  if (meta && (kind === 'Listener') === (meta.event !== undefined)) {
    return { name, handler: value as Class<ServiceHandler>, meta };
  }
  const hint = value === undefined ? ' It is undefined: look for an import cycle.' : '';
  throw new NetError(
    'INVALID_SERVICE',
    `${cell}:${name} must be a class with @${kind}.${hint}${
      meta ? ' Services go in "listen", and listeners in "listeners".' : ''
    }`,
  );
}

/** A class that an index file exports again is no duplicate. */
function distinct(cell: string, members: readonly Member[]): Member[] {
  const byName = new Map<string, Member>();
  for (const each of members) {
    const earlier = byName.get(each.name);
    if (earlier && earlier.handler !== each.handler) {
      throw new NetError(
        'DUPLICATE_SERVICE_HANDLER_NAME',
        `Two classes are both ${cell}:${each.name}. Rename one of them.`,
      );
    }
    byName.set(each.name, each);
  }
  return [...byName.values()];
}
