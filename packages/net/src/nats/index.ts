import { NetError } from '../net-error.js';
import { dispatcherOf, type Network } from '../network.js';
import type { Transport } from '../wire/transport.js';
import type { DeadLetters } from './durable/dead-letters.js';
import { NatsLink } from './link.js';
import { checkNatsOptions, type NatsOptions } from './options.js';

export type { DeadLetter, DeadLetters } from './durable/dead-letters.js';
export type { NatsOptions } from './options.js';

/**
 * The NATS transport, by which cells in different processes call each other. It connects at boot,
 * which fails with `CONNECT_FAILED` if no server answers (unless `required` is false), and
 * reconnects by itself.
 *
 * @throws `NetError` `INVALID_OPTION` for an unknown option or a malformed URL.
 *
 * @example
 * ```ts
 * await createNetwork(cells, { transport: nats({ servers: 'nats://127.0.0.1:4222' }) });
 * ```
 */
export function nats(options: NatsOptions): Transport {
  checkNatsOptions(options);
  return { kind: 'transport', attach: (dispatcher) => new NatsLink(dispatcher, options) };
}

/**
 * The events on which durable listeners have used up their attempts, to list, retry or discard.
 *
 * @throws `NetError` `INVALID_OPTION` if the network has no NATS transport.
 *
 * @example
 * ```ts
 * const letters = deadLetters(network);
 * for (const { id } of await letters.list()) await letters.retry(id);
 * ```
 */
export function deadLetters(network: Network): DeadLetters {
  const { link } = dispatcherOf(network);
  if (link instanceof NatsLink) return link.durable.deadLetters;
  throw new NetError(
    'INVALID_OPTION',
    'Dead letters are kept by NATS: give the network a transport.',
  );
}
