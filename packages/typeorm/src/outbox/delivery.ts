import type { Logger } from '@cellwork/di';
import type { Network } from '@cellwork/net';
import { describe } from '../errors.js';
import { decodeMessage } from './message-text.js';
import type { OutboxSettings } from './options.js';
import { setbackFor } from './setback.js';
import type { OutboxStore, Row, Setback } from './store.js';

export interface Courier {
  readonly store: OutboxStore;
  readonly settings: OutboxSettings;
  readonly network: Network;
  readonly logger: Logger;
}

/** How long the outbox's own statements may take once time is up. */
export const OVERTIME = 1000;

/** Sends a claimed message and records the outcome. Resolves with whether it was delivered. */
export async function deliver(courier: Courier, row: Row, signal: AbortSignal): Promise<boolean> {
  const { store, logger } = courier;
  const setback = await attempt(courier, row, signal);
  const limits = signal.aborted ? { timeout: OVERTIME } : {};
  try {
    await (setback ? store.setBack(row, setback, limits) : store.finish(row, limits));
  } catch (error) {
    logger.warn(
      `Outbox message ${row.id} will be sent again, as its outcome could not be saved: ${describe(error)}`,
    );
  }
  if (setback?.state === 'dead') {
    logger.error(
      `Outbox message ${row.id} is set aside after attempt ${setback.attempts}: ${setback.error}`,
    );
  } else if (setback?.attempts === row.attempts) {
    logger.warn(`Outbox message ${row.id} failed, and will be sent again: ${setback.error}`);
  }
  return !setback;
}

async function attempt(
  { store, settings, network, logger }: Courier,
  row: Row,
  signal: AbortSignal,
): Promise<Setback | undefined> {
  // Only a message whose last attempt never reported back gets this far. It may be what kills us.
  if (row.attempts > settings.maxAttempts) {
    const error = 'The process ended during the delivery.';
    return { state: 'dead', attempts: row.attempts - 1, delay: 0, error };
  }
  const renewal = setInterval(() => {
    store.renew(row, settings.lease).catch((error: unknown) => {
      logger.debug(`The claim on outbox message ${row.id} was not renewed: ${describe(error)}`);
    });
  }, settings.lease / 3).unref();
  try {
    const irq = decodeMessage(row.message)
      .withHeaderItem('outboxId', row.id)
      .withHeaderItem('outboxAttempt', row.attempts);
    await network.send(irq, { timeout: settings.timeout, signal, throwOriginalError: true });
    return undefined;
  } catch (error) {
    if (!signal.aborted && network.open) return setbackFor(error, row.attempts, settings);
    // We stopped it, so the attempt is not held against the message.
    return { state: 'pending', attempts: row.attempts - 1, delay: 0, error: row.last_error };
  } finally {
    clearInterval(renewal);
  }
}
