import type { Transport } from '../wire/transport.js';
import { NatsLink } from './link.js';
import { checkNatsOptions, type NatsOptions } from './options.js';

export type { NatsOptions } from './options.js';

/**
 * Joins a network to others through a NATS server.
 *
 * @example
 * await createNetwork(cells, { transport: nats({ servers: 'nats://127.0.0.1:4222' }) });
 */
export function nats(options: NatsOptions): Transport {
  checkNatsOptions(options);
  return { kind: 'transport', attach: (dispatcher) => new NatsLink(dispatcher, options) };
}
