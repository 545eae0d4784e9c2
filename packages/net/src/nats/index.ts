import { NetError } from '../net-error.js';
import { dispatcherOf, type Network } from '../network.js';
import type { Transport } from '../wire/transport.js';
import type { DeadLetters } from './durable/dead-letters.js';
import { NatsLink } from './link.js';
import { checkNatsOptions, type NatsOptions } from './options.js';

export type { DeadLetter, DeadLetters } from './durable/dead-letters.js';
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

/**
 * The events that durable listeners have given up, to list, retry or discard.
 *
 * @example
 * for (const { id } of await deadLetters(network).list()) await deadLetters(network).retry(id);
 */
export function deadLetters(network: Network): DeadLetters {
  const { link } = dispatcherOf(network);
  if (link instanceof NatsLink) return link.durable.deadLetters;
  throw new NetError(
    'INVALID_OPTION',
    'Dead letters are kept by NATS: give the network a transport.',
  );
}
