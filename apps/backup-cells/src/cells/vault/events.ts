import { messageOf } from '../../modules/errors/failure.js';
import { quoted, type VaultLogger } from './log.js';
import type { ObjectKey } from './storage/storage.js';

export const eventNames = ['vault_snapshot', 'vault_delete_refused', 'vault_quota_full'] as const;

/** Something that the server's owner may want on record, or to hear of. */
export interface VaultEvent {
  event: (typeof eventNames)[number];
  /** ISO time, in UTC. */
  at: string;
  user: string | null;
  /** The client's IP address, or `unix`. */
  address: string;
  /** The repository's path on the server, such as `/alice/laptop`. */
  repository: string;
  /** `config`, or a type and a name such as `data/4f0c…`. */
  object: string;
  snapshot_id: string | null;
  /** How many refusals this event stands for. Its other fields are those of the last one. */
  count: number;
  message: string;
}

export interface Client {
  user: string | null;
  address: string;
}

/** One `restic forget` can be refused thousands of times, and each event may send a mail. */
const mergeMs = 60_000;

/** Reports a first refusal at once, and those of the next minute as one event. */
export class Events {
  readonly #deliver: ((event: VaultEvent) => unknown) | undefined;
  readonly #logger: VaultLogger;
  readonly #merging = new Map<string, { timer: NodeJS.Timeout; held?: VaultEvent }>();
  readonly #delivering = new Set<Promise<unknown>>();

  constructor(deliver: ((event: VaultEvent) => unknown) | undefined, logger: VaultLogger) {
    this.#deliver = deliver;
    this.#logger = logger;
  }

  snapshotStored(client: Client, key: ObjectKey): void {
    this.#send(
      eventOf('vault_snapshot', client, key, `stored snapshot ${key.name.slice(0, 8)} in`),
    );
  }

  deleteRefused(client: Client, key: ObjectKey): void {
    this.#merge(eventOf('vault_delete_refused', client, key, `may not delete ${objectOf(key)} in`));
  }

  quotaFull(client: Client, key: ObjectKey, reason: string): void {
    const event = eventOf('vault_quota_full', client, key, 'has no room in');
    this.#merge({ ...event, message: `${event.message}: ${reason}` });
  }

  /** Sends what is held back, and waits for every delivery. */
  async close(): Promise<void> {
    for (const { timer, held } of this.#merging.values()) {
      clearTimeout(timer);
      if (held) this.#send(held);
    }
    this.#merging.clear();
    await Promise.all(this.#delivering);
  }

  #merge(event: VaultEvent): void {
    const kind = JSON.stringify([event.event, event.user, event.repository]);
    const open = this.#merging.get(kind);
    if (open) {
      open.held = { ...event, count: (open.held?.count ?? 0) + 1 };
      return;
    }
    const timer = setTimeout(() => {
      const { held } = this.#merging.get(kind)!;
      this.#merging.delete(kind);
      if (held) this.#merge(held);
    }, mergeMs).unref();
    this.#merging.set(kind, { timer });
    this.#send(event);
  }

  /** A client never waits for a delivery, and never hears of its failure. */
  #send(event: VaultEvent): void {
    const message = `${event.message}${event.count > 1 ? ` (${event.count} refusals)` : ''}.`;
    this.#logger[event.event === 'vault_snapshot' ? 'info' : 'warn'](message);
    const delivery = (async () => this.#deliver?.({ ...event, message }))()
      .catch((error) => this.#logger.error(`Cannot report ${event.event}: ${messageOf(error)}`))
      .finally(() => this.#delivering.delete(delivery));
    this.#delivering.add(delivery);
  }
}

function objectOf({ type, name }: ObjectKey): string {
  return name ? `${type}/${name}` : type;
}

function eventOf(
  event: VaultEvent['event'],
  client: Client,
  key: ObjectKey,
  did: string,
): VaultEvent {
  const { user, address } = client;
  const repository = `/${key.repository}`;
  const who = user === null ? 'A client' : `User ${quoted(user)}`;
  return {
    event,
    at: new Date().toISOString(),
    user,
    address,
    repository,
    object: objectOf(key),
    snapshot_id: key.type === 'snapshots' ? key.name : null,
    count: 1,
    message: `${who} at ${address} ${did} ${quoted(repository)}`,
  };
}
