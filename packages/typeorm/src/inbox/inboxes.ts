import { Injectable, optional } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { handlersOf } from '@cellwork/net/internal';
import { describe } from '../errors.js';
import { SourceRegistry } from '../module/source-registry.js';
import type { Source } from '../sources/source.js';
import { ClassMarks } from '../storage/class-marks.js';
import { PeriodicTask } from '../storage/periodic-task.js';
import { requireAtBoot } from '../storage/require-table.js';
import { withOwnTransaction } from '../storage/sql.js';
import { prune } from './store.js';
import { INBOX } from './table.js';

/** The source of each service with `once`, unless it is chosen for each request. */
export const inboxUsers = new ClassMarks<string>();

const PRUNE_EVERY = 60_000;

/** Checks at boot that the inboxes exist, and clears each of its expired records. */
@Injectable({ deps: [SourceRegistry, optional(Network)] })
export class Inboxes {
  readonly #registry: SourceRegistry;
  /** One service for each source that has any. */
  readonly #users = new Map<string, string>();
  readonly #pruners = new Map<Source, PeriodicTask>();

  constructor(registry: SourceRegistry, network?: Network) {
    this.#registry = registry;
    for (const { address, type } of network ? handlersOf(network) : []) {
      const source = inboxUsers.get(type);
      if (source !== undefined) this.#users.set(source, address);
    }
    for (const source of this.#users.keys()) registry.addTable(source, INBOX);
  }

  async onModuleInit(): Promise<void> {
    for (const [name, address] of this.#users) {
      await requireAtBoot(this.#registry.get(name), INBOX, `once: true on ${address}`);
    }
  }

  /** From its first use on: an inbox that is not used does not grow. */
  keepPruned(source: Source): void {
    if (this.#pruners.has(source)) return;
    const pruner = new PeriodicTask();
    this.#pruners.set(source, pruner);
    const turn = async (): Promise<number> => {
      const more = await withOwnTransaction(source, {}, prune).catch((error: unknown) => {
        source.logger.debug(`The inbox could not be pruned: ${describe(error)}`);
      });
      return more ? 0 : PRUNE_EVERY;
    };
    pruner.start(turn, 1000);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#pruners.values()].map((pruner) => pruner.stop()));
  }
}
