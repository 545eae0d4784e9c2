import { Injectable, optional } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import { SourceRegistry } from '../module/source-registry.js';
import type { Source } from '../sources/source.js';
import { innermostScope } from '../transactions/context.js';
import { outboxSettings } from './options.js';
import { Relay } from './relay.js';
import { OutboxStore } from './store.js';

interface SourceOutbox {
  source: Source;
  store: OutboxStore;
  /** Absent in an application with no network, which can only queue. */
  relay: Relay | undefined;
}

/** The outboxes of an application's sources. Their relays run from its boot to its shutdown. */
@Injectable({ deps: [SourceRegistry, optional(Network)] })
export class Outboxes {
  readonly #registry: SourceRegistry;
  readonly #network: Network | undefined;
  readonly #made = new Map<Source, SourceOutbox>();

  constructor(registry: SourceRegistry, network?: Network) {
    this.#registry = registry;
    this.#network = network;
  }

  onApplicationBootstrap(): void {
    for (const source of this.#sources) this.#of(source).relay?.start();
  }

  async beforeApplicationShutdown(): Promise<void> {
    await Promise.all([...this.#made.values()].map(({ relay }) => relay?.stop()));
  }

  /** The named source's outbox, or else the current transaction's, or else the only one. */
  get(name: string | undefined): SourceOutbox {
    if (name !== undefined) return this.#of(this.#registry.get(name));
    const sources = this.#sources;
    const current = innermostScope((source) => sources.includes(source))?.transaction.source;
    if (!current && sources.length > 1) {
      const names = sources.map((source) => `"${source.name}"`).join(', ');
      throw new TypeOrmError('AMBIGUOUS_SOURCE', `${names} each have an outbox. Pass \`source\`.`);
    }
    return this.#of(current ?? sources[0]);
  }

  get #sources(): Source[] {
    return this.#registry.all.filter((source) => source.options.outbox);
  }

  #of(source: Source | undefined): SourceOutbox {
    if (!source?.options.outbox) {
      const subject = source ? `The data source "${source.name}" has no` : 'No data source has an';
      throw new TypeOrmError(
        'NO_OUTBOX',
        `${subject} outbox. Add \`outbox: true\` to its options.`,
      );
    }
    let outbox = this.#made.get(source);
    if (!outbox) {
      const store = new OutboxStore(source);
      const settings = outboxSettings(source.options.outbox);
      const network = this.#network;
      const relay = network && new Relay({ store, settings, network, logger: source.logger });
      this.#made.set(source, (outbox = { source, store, relay }));
    }
    return outbox;
  }
}
