import { randomUUID } from 'node:crypto';
import { IRQ } from '@cellwork/net';
import { describe, TypeOrmError } from '../errors.js';
import { checkChoice, checkCount, checkDuration, invalidOption } from '../option-checks.js';
import { currentRequest, currentScope, innermostScope, runApart } from '../transactions/context.js';
import { decodeMessage, encodeMessage } from './message-text.js';
import type { Outboxes } from './outboxes.js';
import type { FlushResult } from './relay.js';
import type { MessageState, Row } from './store.js';

export interface OutboxMessage {
  id: string;
  irq: IRQ;
  /** A dead message is set aside: it stays until it is retried or discarded. */
  state: MessageState;
  attempts: number;
  createdAt: Date;
  dueAt: Date;
  lastError: string | null;
}

/** Names the source, when more than one has an outbox. */
interface Place {
  source?: string | undefined;
}

/** Messages that are stored with a transaction, and delivered at least once after its commit. */
export class Outbox {
  readonly #outboxes: Outboxes;

  /** @internal */
  constructor(outboxes: Outboxes) {
    this.#outboxes = outboxes;
  }

  /**
   * Queues `irq` in the current transaction, or at once when there is none, and returns its id.
   * An `id` that is still in the table is not queued again.
   */
  async enqueue(irq: IRQ, options: Place & { delay?: number; id?: string } = {}): Promise<string> {
    const { id = randomUUID(), delay = 0 } = options;
    if (typeof id !== 'string' || !id || id.length > 255) {
      throw invalidOption('id', 'a string of 1 to 255 characters', id);
    }
    if (!(typeof delay === 'number' && delay >= 0 && delay <= 1e13)) {
      throw invalidOption('delay', 'from 0 to 1e13 milliseconds', delay);
    }
    if (!(irq instanceof IRQ) || !/^[^:]+:./.test(irq.header.to ?? '')) {
      throw new TypeOrmError('INVALID_MESSAGE', 'The outbox takes an IRQ with to: "Cell:Service".');
    }
    const { source, store, relay } = this.#outboxes.get(options.source);
    const scope = currentScope(source);
    const other = !scope && options.source === undefined && innermostScope(() => true);
    if (other) {
      throw new TypeOrmError(
        'NO_OUTBOX',
        `The transaction is on "${other.transaction.source.name}", which has no outbox, so its rollback would not stop this message. Give it one, or pass source: "${source.name}" to queue outside it.`,
      );
    }
    const referer = irq.header.referer ?? currentRequest()?.service;
    const message = encodeMessage(referer ? irq.withHeaderItem('referer', referer) : irq);
    if (!scope) await source.connect();
    await store.add(id, message, delay);
    if (scope) scope.unit.afterCommit.push(() => relay?.wake());
    else relay?.wake();
    return id;
  }

  /** Delivers until nothing is due, or until `timeout` ms have passed. Leaves no timer behind. */
  async flush(options: Place & { timeout?: number } = {}): Promise<FlushResult> {
    checkDuration('timeout', options.timeout, 0);
    const { relay } = this.#outboxes.get(options.source);
    if (!relay) {
      throw new TypeOrmError('NO_OUTBOX', 'Delivering needs NetModule in the same application.');
    }
    return runApart(() => relay.flush(options.timeout));
  }

  /** The stored messages, oldest first; 100 at most, unless `limit` says otherwise. */
  async list(
    options: Place & { state?: MessageState; limit?: number } = {},
  ): Promise<OutboxMessage[]> {
    checkChoice('state', options.state, ['pending', 'dead']);
    checkCount('limit', options.limit);
    const { store } = this.#outboxes.get(options.source);
    return (await store.list(options.state, options.limit ?? 100)).map(toMessage);
  }

  /** Makes a message due now, with all its attempts ahead of it. False when there is none. */
  async retry(id: string, options: Place = {}): Promise<boolean> {
    const { store, relay } = this.#outboxes.get(options.source);
    const found = await store.revive(id);
    relay?.wake();
    return found;
  }

  /** Deletes a message. False when there is none. */
  async discard(id: string, options: Place = {}): Promise<boolean> {
    return this.#outboxes.get(options.source).store.remove(id);
  }
}

function toMessage(row: Row): OutboxMessage {
  const { id, state, attempts } = row;
  const createdAt = new Date(Number(row.created_at));
  const fields = { id, state, attempts, createdAt, dueAt: new Date(Number(row.due_at)) };
  try {
    return { ...fields, irq: decodeMessage(row.message), lastError: row.last_error };
  } catch (error) {
    // One unreadable row must not hide the others, nor itself.
    return { ...fields, irq: new IRQ({}, row.message), lastError: describe(error) };
  }
}
