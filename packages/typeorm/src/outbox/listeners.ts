import type { Network } from '@cellwork/net';
import { cellsOf, handlersOf, remoteListeners } from '@cellwork/net/internal';
import type { Source } from '../sources/source.js';
import { fragment, type Fragment, Raw, type Sql, withOwnTransaction } from '../storage/sql.js';
import type { Message } from './message.js';
import type { NewMessage, Row } from './store.js';
import { LISTENERS } from './tables.js';

/** Starts the id of a copy that only a process which has its listener may claim. */
export const RESERVED = 'to-listener/';
/** A listener is forgotten when its cell has run for this long without it… */
const REMOVED_AFTER = 10 * 60_000;
/** …or when nothing has been seen of it for this long. */
const GONE_AFTER = 30 * 24 * 3_600_000;

interface KnownListener {
  event: string;
  listener: string;
  /** It runs beside a relay of this table, and so its copies can wait for it. */
  has_relay: number;
}

/** The listeners that each get a copy of an event: this process's, the network's, and the table's. */
export class Listeners {
  /** The condition for the rows that this process can deliver. */
  readonly claimable: Fragment;
  readonly #source: Source;
  readonly #network: Network;
  readonly #local: KnownListener[];
  readonly #events = new Set<string | undefined>();
  readonly #remote = new Map<string, KnownListener>();
  readonly #warned = new Set<string | undefined>();

  constructor(source: Source, network: Network, relaying: boolean) {
    this.#source = source;
    this.#network = network;
    const [handlers, node] = [handlersOf(network), network.node];
    // The others are reached by publishing.
    const local = handlers.flatMap(({ event, address, durable, broadcast }) =>
      event && !(node !== undefined && (durable || broadcast))
        ? [{ event: event.name, listener: address, has_relay: Number(relaying) }]
        : [],
    );
    this.#local = distinct(local);
    for (const { event } of handlers) if (event) this.#events.add(event.name);
    for (const { address, event } of handlers) if (!event) this.#events.delete(address);
    this.claimable = this.#local.reduce(
      (others, { listener }) => fragment`(${others} OR ${idStartsWith(`${RESERVED}${listener}/`)})`,
      fragment`NOT (${idStartsWith(RESERVED)})`,
    );
  }

  /** Whether there is anything to tell the table. */
  get any(): boolean {
    return this.#local.length > 0 || this.#network.node !== undefined;
  }

  /** Whether the `to` of a queued request is in fact the name of an event. */
  isEvent(name: string | undefined): boolean {
    return this.#events.has(name);
  }

  /** Learns of the listeners on other nodes. While the broker is down, the known ones are used. */
  async discover(): Promise<void> {
    for (const found of await remoteListeners(this.#network).catch(() => [])) {
      const one = { ...found, has_relay: 0 };
      this.#remote.set(keyOf(one), one);
    }
  }

  /** Records the listeners that have been seen, and forgets those that have been removed. */
  async record(): Promise<void> {
    const remote = [...this.#remote.values()];
    await withOwnTransaction(this.#source, {}, (sql) => this.#save(sql, remote));
    // From here on the table has them, and can also forget them.
    for (const one of remote) {
      if (this.#remote.get(keyOf(one)) === one) this.#remote.delete(keyOf(one));
    }
  }

  async #save(sql: Sql, remote: readonly KnownListener[]): Promise<void> {
    const relayed = this.#local.filter((one) => one.has_relay);
    const others = distinct([...remote, ...this.#local]).filter((one) => !one.has_relay);
    if (relayed.length > 0)
      await sql.upsert(LISTENERS, toRows(sql, relayed), ['has_relay', 'seen_at']);
    if (others.length > 0) await sql.upsert(LISTENERS, toRows(sql, others), ['seen_at']);

    const cells = new Set([...cellsOf(this.#network), ...remote.map(nameOf).map(cellOf)]);
    const stale = await sql.rows<KnownListener & { age: string | number }>`
      SELECT event, listener, ${sql.now} - seen_at AS age FROM ${LISTENERS}
      WHERE seen_at < ${sql.now} - ${REMOVED_AFTER}`;
    for (const one of stale) {
      if (Number(one.age) < GONE_AFTER && !cells.has(cellOf(one.listener))) continue;
      await sql.delete(LISTENERS, fragment`event = ${one.event} AND listener = ${one.listener}`);
    }
  }

  /** The copies that take the place of these events. */
  async split(
    sql: Sql,
    events: readonly { row: Row; message: Message }[],
  ): Promise<{ copies: NewMessage[]; forOthers: boolean }> {
    const copies: NewMessage[] = [];
    let forOthers = false;
    const names = events.map(({ message }) => message.header.to);
    const known = names.length > 0 ? await this.#known(sql, names) : [];
    const local = new Set(this.#local.map(nameOf));
    for (const { row, message } of events) {
      const { event: _, ...contents } = message;
      const copy = (prefix: string, target: Pick<Message, 'listener' | 'except'>): void => {
        const copied = { ...contents, ...target, copyOf: row.id };
        copies.push({ id: prefix + row.id, message: copied, delay: 0 });
      };
      const targets = known.filter(({ event }) => event === message.header.to);
      for (const { listener, has_relay } of targets) {
        copy(`${has_relay ? RESERVED : 'to-node/'}${listener}/`, { listener });
        forOthers ||= Boolean(has_relay) && !local.has(listener);
      }
      if (this.#network.node === undefined) continue;
      copy(`to-broker/${message.header.to}/`, { except: targets.map(nameOf) });
    }
    return { copies, forOthers };
  }

  async #known(sql: Sql, names: readonly (string | undefined)[]): Promise<KnownListener[]> {
    const hasTable = await sql.has(LISTENERS);
    const stored = hasTable ? await sql.rows<KnownListener>`SELECT * FROM ${LISTENERS}` : [];
    const recorded = new Set(stored.map(keyOf));
    // Saved at once: this process may end before its next `record`.
    const unrecorded = [...this.#remote.values()].filter((one) => !recorded.has(keyOf(one)));
    if (hasTable && unrecorded.length > 0) await sql.insertNew(LISTENERS, toRows(sql, unrecorded));
    for (const name of hasTable ? [] : names) {
      const isOnlyLocal = this.#events.has(name) && this.#remote.size === 0;
      if (isOnlyLocal || this.#warned.has(name)) continue;
      this.#warned.add(name);
      this.#source.logger.warn(
        `A listener of ${name} in another process misses it while it is down, or if it only shares the outbox's table. Add ExtendOutbox to the migrations.`,
      );
    }
    return distinct([...this.#remote.values(), ...stored, ...this.#local]);
  }
}

/** In one order for all processes, so that they cannot deadlock. */
function toRows(sql: Sql, list: readonly KnownListener[]): Record<string, string | number | Raw>[] {
  return list
    .toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1))
    .map(({ event, listener, has_relay }) => ({ event, listener, has_relay, seen_at: sql.now }));
}

function idStartsWith(prefix: string): Fragment {
  return fragment`substr(id, 1, ${new Raw(`${Array.from(prefix).length}`)}) = ${prefix}`;
}

/** Of two that are the same, the later stays. */
function distinct(list: readonly KnownListener[]): KnownListener[] {
  return [...new Map(list.map((one) => [keyOf(one), one])).values()];
}

function keyOf({ event, listener }: KnownListener): string {
  return JSON.stringify([event, listener]);
}

function nameOf({ listener }: KnownListener): string {
  return listener;
}

function cellOf(address: string): string {
  return address.slice(0, address.indexOf(':'));
}
