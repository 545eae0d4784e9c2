import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, NetError } from '../../net-error.js';
import type { Node } from '../node.js';
import { isPublished } from '../options.js';
import { DurableConsumer } from './consumer.js';
import { DeadLetterStore } from './dead-letters.js';
import { type JetStream, JetStreamError } from './jetstream.js';

// For how long boot waits for a cluster to elect its leaders.
const ELECTION_BEATS = 30;

/** The durable listeners that this node runs. */
export class DurableListeners {
  readonly deadLetters: DeadLetterStore;
  readonly #node: Node;
  readonly #consumers: DurableConsumer[];

  constructor(node: Node, jetStream: JetStream) {
    this.#node = node;
    this.deadLetters = new DeadLetterStore(node, jetStream);
    const listeners = node.offer.listeners.filter(({ durable }) => durable);
    for (const { address, event } of listeners) {
      if (!isPublished(node.options, event!.name)) {
        throw new NetError(
          'INVALID_OPTION',
          `${address} is durable, so even this process's events reach it by NATS. Add ${event!.name} to "publish".`,
        );
      }
    }
    for (const listener of [...node.dispatcher.directory.listeners.values()].flat()) {
      if (!listener.durable || listeners.includes(listener)) continue;
      node.warnings.warn(
        `${listener.address} is durable and not in "serve", so it hears nothing here, not even this process's events.`,
      );
    }
    this.#consumers = listeners.map(
      (listener) => new DurableConsumer(node, jetStream, this.deadLetters, listener),
    );
    node.connection.onClient(() => this.#consumers.forEach((consumer) => consumer.reconnected()));
  }

  get areReady(): boolean {
    return this.#consumers.every(({ isReady }) => isReady);
  }

  /** Before any boot hook can emit. Where the broker is away and may be, this is done later. */
  async create(): Promise<void> {
    const { connection, heartbeat, options, warnings } = this.#node;
    if (!connection.up) return;
    const giveUpAt = performance.now() + ELECTION_BEATS * heartbeat;
    for (let consumer; (consumer = this.#consumers.find(({ isReady }) => !isReady));) {
      try {
        await consumer.create();
      } catch (cause) {
        if (cause instanceof JetStreamError && cause.isTransient) {
          warnings.warn(`The durable listener ${consumer.address} waits: ${cause.message}.`);
          if (options.required === false) return;
          await sleep(heartbeat / 2);
          if (performance.now() < giveUpAt) continue;
        }
        throw new NetError(
          'NO_JETSTREAM',
          `${consumer.address} is durable, which needs JetStream (nats-server -js): ${messageOf(cause)}.`,
          { cause },
        );
      }
    }
  }

  async start(): Promise<void> {
    await Promise.all(this.#consumers.map((consumer) => consumer.start()));
  }

  async stop(): Promise<void> {
    await Promise.all(this.#consumers.map((consumer) => consumer.stop()));
  }

  close(): void {
    for (const consumer of this.#consumers) consumer.close();
  }
}
