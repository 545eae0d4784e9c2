import { splitAddress } from '../address.js';
import { LOCAL_DRIVER, type ResolvedCell } from '../cells/cell.js';
import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import type { Endpoint } from './endpoint.js';

/** The cells, services and listeners of this process. */
export class Directory {
  readonly cells = new Map<string, ResolvedCell>();
  /** By the event's name. */
  readonly listeners = new Map<string, Endpoint[]>();
  readonly #local = new Map<string, Endpoint>();
  readonly #byDriver = new Map([[LOCAL_DRIVER, this.#local]]);

  add(driver: string, endpoint: Endpoint): void {
    if (endpoint.event) {
      const { name } = endpoint.event;
      this.listeners.set(name, [...(this.listeners.get(name) ?? []), endpoint]);
    } else {
      const services = this.#byDriver.get(driver) ?? new Map<string, Endpoint>();
      this.#byDriver.set(driver, services.set(interned(endpoint.address), endpoint));
    }
  }

  find(address: string, driver?: string): Endpoint | undefined {
    return (driver === undefined ? this.#local : this.#byDriver.get(driver))?.get(address);
  }

  /** The services of every driver. */
  services(): Endpoint[] {
    return [...this.#byDriver.values()].flatMap((services) => [...services.values()]);
  }

  /** The services and the listeners. */
  endpoints(): Endpoint[] {
    return [...this.services(), ...[...this.listeners.values()].flat()];
  }

  /** The cell that a `referer` header names. */
  cellOf(referer: unknown): ResolvedCell | undefined {
    return typeof referer === 'string' ? this.cells.get(referer.split(':', 1)[0]!) : undefined;
  }

  /** The 404 that says which part of an address is unknown. */
  notFound(address: unknown, driver = LOCAL_DRIVER): IRS {
    const names = splitAddress(address);
    if (!names) return undelivered('NOT_FOUND', 'The header "to" must be of the form Cell:Service');
    const [name, service] = names;
    const cell = this.cells.get(name);
    if (!cell) return undelivered('NOT_FOUND', `There is no cell ${name}`);
    const missing = cell.drivers.has(driver) ? `service ${service}` : `driver ${driver}`;
    return undelivered('NOT_FOUND', `The cell ${name} has no ${missing}`);
  }
}

/** A property's name is interned, as a literal is, and a Map then compares the two by identity. */
function interned(text: string): string {
  return Object.keys({ [text]: true })[0]!;
}
