import { messageOf, NetError } from '../../net-error.js';
import type { Node } from '../node.js';
import { DurableConsumer } from './consumer.js';
import { DeadLetterStore } from './dead-letters.js';
import type { JetStream } from './jetstream.js';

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
      if (node.options.publish?.every(({ name }) => name !== event!.name)) {
        throw new NetError(
          'INVALID_OPTION',
          `${address} is durable, so even this process's events reach it by NATS. Add ${event!.name} to "publish".`,
        );
      }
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
    if (!this.#node.connection.up) return;
    for (const consumer of this.#consumers) {
      try {
        await consumer.create();
      } catch (cause) {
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
