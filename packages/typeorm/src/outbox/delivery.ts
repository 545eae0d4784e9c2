import { createHash } from 'node:crypto';
import type { Network } from '@cellwork/net';
import { exactRequest, publishEvent, sendToListener } from '@cellwork/net/internal';
import type { Outcome } from './batch.js';
import type { Listeners } from './listeners.js';
import { deserialize } from './message.js';
import type { OutboxSettings } from './options.js';
import { decideRetry } from './retry-decision.js';
import type { Row } from './store.js';

export interface DeliveryContext {
  readonly settings: OutboxSettings;
  readonly network: Network;
  readonly listeners: Listeners;
}

/** Makes one attempt at a claimed message. Never rejects. */
export async function deliver(
  { settings, network, listeners }: DeliveryContext,
  row: Row,
  signal: AbortSignal,
): Promise<Outcome> {
  // The last attempt never saved an outcome, so this may be a poison message that crashes the
  // process.
  if (row.attempts > settings.maxAttempts) {
    const error = 'The process ended during the delivery.';
    const decision = { state: 'dead', attempts: row.attempts - 1, delay: 0, error } as const;
    return { row, kind: 'failed', decision };
  }
  try {
    const message = deserialize(row.message);
    const { header, key, copyOf, listener, except } = message;
    if (message.event || (copyOf === undefined && listeners.isEvent(header.to))) {
      await listeners.discover();
      return { row, kind: 'split', message };
    }
    header['outboxId'] = copyOf ?? row.id;
    header['outboxAttempt'] = row.attempts;
    // A service may have queued it with a copy of its own request's header.
    if (key === undefined) delete header['outboxKey'];
    else header['outboxKey'] = key;
    const irq = exactRequest(header, message.body);
    const { timeout } = settings;
    const options = { timeout, signal, throwOriginalError: true };
    if (except) await publishEvent(network, irq, { id: brokerIdOf(row), except, timeout, signal });
    else if (listener) await sendToListener(network, listener, irq, options);
    else await network.send(irq, options);
    return { row, kind: 'delivered', message };
  } catch (error) {
    // If we stopped it, the attempt does not count.
    if (signal.aborted || !network.open) return { row, kind: 'returned' };
    return { row, kind: 'failed', decision: decideRetry(error, row.attempts, settings) };
  }
}

/** The broker drops repeats of this. A user's id will not do: it may be used again, and be any text. */
function brokerIdOf({ id, ordinal }: Row): string {
  return createHash('sha256').update(`${ordinal} ${id}`).digest('base64url');
}
