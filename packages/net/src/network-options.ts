import type { Class } from '@cellwork/di';
import { checkName } from './address.js';
import { type CellConfig, cellRecordOf } from './cells/cell.js';
import { driversOf } from './cells/mount.js';
import type { ServiceHandler } from './cells/service.js';
import type { ShutdownOptions } from './delivery/in-flight.js';
import type { StreamOptions } from './delivery/streams.js';
import { RESERVED_HEADERS } from './messages.js';
import { checkCount, checkDuration, checkKeys, NetError } from './net-error.js';
import type { Transport } from './wire/transport.js';

/** The options of `NetModule.initialize` and `createNetwork`. */
export interface NetworkOptions {
  /** The cells that run in this process. */
  cells: readonly CellConfig[];
  /** How to reach the others: `nats({ ... })` of `@cellwork/net/nats`. */
  transport?: Transport | undefined;
  /** Service proxies around every service of this process. The first is outermost. */
  proxies?: readonly Class<ServiceHandler>[] | undefined;
  /** Header items that `Sender` passes on from its own request, such as `user`. */
  forward?: readonly string[] | undefined;
  /** How long a streamed response may go unread. */
  streams?: StreamOptions | undefined;
  /** Whether handlers are timed, for `network.stats()`. Default: only where there is a transport. */
  durations?: boolean | undefined;
  /** For tests: local messages are copied and checked as on the wire. Default limit: 1 MiB. */
  strict?: boolean | { maxBytes: number } | undefined;
  /** How many sends may nest. Default: 32. */
  maxDepth?: number | undefined;
  /** How long `close()` waits for running requests. */
  shutdown?: ShutdownOptions | undefined;
  /** False hides a library's private network from `send`, `getResolvedCell` and `clearNetwork`. */
  ambient?: boolean | undefined;
}

export const NETWORK_KEYS = [
  'cells',
  'transport',
  'proxies',
  'forward',
  'streams',
  'durations',
  'strict',
  'maxDepth',
  'shutdown',
  'ambient',
] as const;

export function checkNetworkOptions(options: NetworkOptions): void {
  checkKeys('The network', options, NETWORK_KEYS);
  const {
    cells,
    transport,
    proxies = [],
    forward = [],
    streams,
    strict,
    maxDepth,
    shutdown,
  } = options;
  if (!Array.isArray(proxies) || proxies.some((proxy) => typeof proxy !== 'function')) {
    throw new NetError(
      'INVALID_OPTION',
      '"proxies" must be a list of classes. If one is undefined, look for an import cycle.',
    );
  }
  if (!Array.isArray(forward) || forward.some((key) => typeof key !== 'string')) {
    throw new NetError('INVALID_OPTION', '"forward" must be a list of header names.');
  }
  const reserved = forward.find((key) => RESERVED_HEADERS.includes(key));
  if (reserved) {
    throw new NetError(
      'INVALID_OPTION',
      `Sender sets "${reserved}" itself: take it out of "forward".`,
    );
  }
  checkKeys('streams', streams, ['idleTimeout']);
  checkDuration('streams.idleTimeout', streams?.idleTimeout);
  if (transport && transport.kind !== 'transport') {
    throw new NetError('INVALID_OPTION', '"transport" must be made by nats({ servers }).');
  }
  if (!Array.isArray(cells)) {
    throw new NetError('INVALID_OPTION', '"cells" must be a list of { name, driver }.');
  }
  checkCount('maxDepth', maxDepth, 1);
  if (typeof strict === 'object') checkCount('strict.maxBytes', strict.maxBytes, 1);
  checkKeys('shutdown', shutdown, ['drain', 'grace']);
  checkDuration('shutdown.drain', shutdown?.drain);
  checkDuration('shutdown.grace', shutdown?.grace);

  const names = new Set<string>();
  for (const cell of cells as readonly CellConfig[]) {
    checkName('cell', cell?.name);
    checkKeys(`The cell ${cell.name}`, cell, ['name', 'driver', 'space', 'customData']);
    if (names.has(cell.name)) {
      throw new NetError('DUPLICATE_CELL_NAME', `Two cells are named ${cell.name}. Rename one.`);
    }
    names.add(cell.name);
    const drivers = driversOf(cell);
    if (drivers.length === 0 || drivers.some(([, cellClass]) => !cellRecordOf(cellClass))) {
      throw new NetError(
        'INVALID_DRIVER_CLASS',
        `The driver of the cell ${cell.name} must be a class with @Cell, or a map of such classes.`,
      );
    }
  }
}
