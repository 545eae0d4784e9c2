import { parseAddress } from '../address.js';
import type { Directory } from '../delivery/directory.js';
import type { Endpoint } from '../delivery/endpoint.js';
import { NetError } from '../net-error.js';
import type { NatsOptions } from './options.js';

/** What a node takes from the wire. */
export interface Offer {
  /** Served whole, so that a call to a service which they lack is a 404. */
  readonly cells: ReadonlySet<string>;
  /** Every service, those of `cells` too. */
  readonly addresses: ReadonlySet<string>;
  readonly listeners: readonly Endpoint[];
}

export function offerOf(directory: Directory, serve: NatsOptions['serve']): Offer {
  const cells = new Set<string>();
  const addresses = new Set<string>();
  const events = new Set<string>();
  const known = new Set(directory.services().map(({ address }) => address));
  for (const entry of serve ?? directory.cells.keys()) {
    const name = typeof entry === 'string' ? entry : entry?.name;
    if (typeof entry !== 'string' && entry?.kind === 'event') {
      if (!directory.listeners.has(name)) throw unknownEntry(`no listener for the event ${name}`);
      events.add(name);
    } else if (directory.cells.has(name)) cells.add(name);
    else if (known.has(name)) addresses.add(name);
    else throw unknownEntry(`no cell or service ${name}`);
  }
  return {
    cells,
    addresses: new Set(
      [...known].filter((each) => addresses.has(each) || cells.has(parseAddress(each)[0])).sort(),
    ),
    listeners: [...directory.listeners].flatMap(([event, listeners]) =>
      listeners.filter(({ cell }) => events.has(event) || cells.has(cell.name)),
    ),
  };
}

/** The cells of which something is served. */
export function hostedCells({ cells, addresses }: Offer): string[] {
  return [...new Set([...cells, ...[...addresses].map((address) => parseAddress(address)[0])])];
}

export function offers({ cells, addresses }: Offer, address: string): boolean {
  return addresses.has(address) || cells.has(address.slice(0, address.indexOf(':')));
}

function unknownEntry(what: string): NetError {
  return new NetError('INVALID_OPTION', `"serve" cannot be met: this process has ${what}.`);
}
