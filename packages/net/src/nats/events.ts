import type { Msg } from '@nats-io/transport-node';
import { parseAddress } from '../address.js';
import type { Origin } from '../delivery/call.js';
import type { Endpoint } from '../delivery/endpoint.js';
import { exactRequest, type IRQ, type IRS } from '../messages.js';
import { encode } from '../wire/encode.js';
import { unsendableRequest } from '../wire/wire-error.js';
import type { Backlog } from './backlog.js';
import { decodeEnvelope, originOf, toEnvelope } from './envelopes.js';
import type { Node } from './node.js';
import { isPublished } from './options.js';
import { Quota } from './quota.js';

const BEATS_BETWEEN_REPORTS = 10;

/** Events to and from other nodes. Each that is dropped here is counted and logged. */
export class RemoteEvents {
  readonly #node: Node;
  readonly #backlog: Backlog;
  readonly #quota: Quota;
  /** By what was lost and why: how many more since that was logged. */
  readonly #unreported = new Map<string, number>();
  #beats = 0;

  constructor(node: Node, backlog: Backlog) {
    this.#node = node;
    this.#backlog = backlog;
    this.#quota = new Quota(node.limits.events, node.limits.bytes);
  }

  publish(irq: IRQ, origin: Origin, local: readonly Endpoint[]): IRS | undefined {
    const { options, subjects, connection } = this.#node;
    const to = irq.header.to!;
    if (!isPublished(options, to)) return undefined;
    const envelope = toEnvelope(irq, origin);
    envelope.emitter = subjects.inbox;
    envelope.handled = local.map(({ address }) => address);
    let data: Uint8Array;
    try {
      data = encode(envelope, connection.maxPayload);
    } catch (error) {
      return unsendableRequest(error);
    }
    if (connection.congested) this.lose(to, 'NATS is behind in reading');
    else if (!connection.publishEvent(to, subjects.event(...parseAddress(to)), data)) {
      this.lose(to, 'there is no connection to NATS');
    }
    return undefined;
  }

  receive(listener: Endpoint, { data }: Msg): void {
    const { subjects, dispatcher } = this.#node;
    const envelope = decodeEnvelope(data);
    const { header = {}, body, emitter = '', handled } = envelope;
    const { address } = listener;
    if (listener.broadcast ? emitter === subjects.inbox : handled?.includes(address)) return;
    const size = data.length;
    if (!this.#quota.take(size)) {
      return this.lose(address, 'this node holds as many as its limits allow');
    }
    header.to = listener.event!.name;
    const origin = originOf(envelope, subjects.nodeOf(emitter), dispatcher.directory);
    const stats = dispatcher.stats.of(address);
    const release = (): void => this.#quota.release(size);
    stats.queued++;
    this.#backlog.add({
      start: () => {
        stats.queued--;
        void dispatcher.events.deliver(listener, exactRequest(header, body), origin).then(release);
      },
      discard: () => {
        stats.queued--;
        this.lose(address, 'this node has closed');
      },
    });
  }

  /** Logs the first such loss at once, and then sums. */
  lose(address: string, why: string): void {
    const { stats, logger } = this.#node.dispatcher;
    stats.of(address).lost++;
    const what = `${address}: ${why}`;
    const earlier = this.#unreported.get(what);
    this.#unreported.set(what, earlier === undefined ? 0 : earlier + 1);
    if (earlier === undefined) logger.warn(`Lost an event of ${what}.`);
  }

  beat(): void {
    if (++this.#beats % BEATS_BETWEEN_REPORTS === 0) this.report();
  }

  report(): void {
    for (const [what, count] of this.#unreported) {
      if (count === 0) this.#unreported.delete(what);
      else {
        this.#node.dispatcher.logger.warn(`Lost ${count} more events of ${what}.`);
        this.#unreported.set(what, 0);
      }
    }
  }
}
