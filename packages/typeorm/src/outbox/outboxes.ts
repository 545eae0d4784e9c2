import { Injectable, optional } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import { SourceRegistry } from '../module/source-registry.js';
import type { Source } from '../sources/source.js';
import { openTransaction } from '../transactions/open-transaction.js';
import { outboxSettings } from './options.js';
import { SourceOutbox } from './source-outbox.js';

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

  async onApplicationBootstrap(): Promise<void> {
    for (const source of this.#sources) await this.of(source).start();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this[Symbol.asyncDispose]();
  }

  /** Also after a boot that has failed. */
  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#made.values()].map((outbox) => outbox.stop()));
  }

  /** The named source's outbox, or else the current transaction's, or else the only one. */
  get(name: string | undefined): SourceOutbox {
    if (name !== undefined) return this.of(this.#registry.get(name));
    const sources = this.#sources;
    const current = openTransaction((source) => sources.includes(source))?.source;
    if (!current && sources.length > 1) {
      const names = sources.map((source) => `"${source.name}"`).join(', ');
      throw new TypeOrmError('AMBIGUOUS_SOURCE', `${names} each have an outbox. Pass \`source\`.`);
    }
    return this.of(current ?? sources[0]);
  }

  of(source: Source | undefined): SourceOutbox {
    if (!source?.options.outbox || !this.#registry.owns(source)) {
      const subject = source ? `The data source "${source.name}" has no` : 'No data source has an';
      throw new TypeOrmError(
        'NO_OUTBOX',
        `${subject} outbox in this application. Add \`outbox: true\` to its options.`,
      );
    }
    let outbox = this.#made.get(source);
    if (!outbox) {
      outbox = new SourceOutbox(source, outboxSettings(source.options.outbox), this.#network);
      this.#made.set(source, outbox);
    }
    return outbox;
  }

  get #sources(): Source[] {
    return this.#registry.all.filter((source) => source.options.outbox);
  }
}
