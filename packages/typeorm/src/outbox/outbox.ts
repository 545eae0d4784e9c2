import { randomUUID } from 'node:crypto';
import { type InputOf, IRQ, type NetEvent, type RequestHeader, type Route } from '@cellwork/net';
import { exactRequest, nestedRequest } from '@cellwork/net/internal';
import type { EntityManager } from 'typeorm';
import { describe, TypeOrmError } from '../errors.js';
import {
  checkChoice,
  checkCount,
  checkDuration,
  checkKeys,
  invalidOption,
} from '../option-checks.js';
import { Sql, withOwnTransaction, withSql } from '../storage/sql.js';
import { currentRequest, runOutsideRequest, runIn } from '../transactions/context.js';
import {
  type OpenTransaction,
  openTransaction,
  transactionOf,
} from '../transactions/open-transaction.js';
import { transact } from '../transactions/transact.js';
import { RESERVED } from './listeners.js';
import { deserialize, type Message, serialize } from './message.js';
import type { Outboxes } from './outboxes.js';
import type { FlushResult } from './relay.js';
import type { SourceOutbox } from './source-outbox.js';
import {
  addMessages,
  listMessages,
  type MessageState,
  type OutboxStats,
  readStats,
  removeMessage,
  retryMessage,
  type Row,
} from './store.js';

/** A stored message, as `Outbox.list` gives it. */
export interface OutboxMessage {
  id: string;
  irq: IRQ;
  /** A dead letter stays until it is retried or discarded. */
  state: MessageState;
  attempts: number;
  createdAt: Date;
  dueAt: Date;
  lastError: string | null;
  key?: string;
  /** In the copy of an event: the listener that it is for. */
  listener?: string;
}

interface SourceOption {
  /** Names the source, when more than one has an outbox. */
  source?: string | undefined;
}

/** What `Outbox.enqueue` and `Outbox.emit` take. */
export interface EnqueueOptions extends SourceOption {
  /** An id that is still in the table is not queued again. A random UUID by default. */
  id?: string | undefined;
  /** Milliseconds until the first attempt. */
  delay?: number | undefined;
  /** Messages with the same key are delivered one at a time, in order. It needs `ExtendOutbox`. */
  key?: string | undefined;
  /** Items for the message's header. */
  header?: RequestHeader | undefined;
  /** Queue in this manager's transaction, such as one begun by `runner.startTransaction()`. */
  manager?: EntityManager | undefined;
}

type BodyAndOptions<C extends Route | NetEvent> =
  undefined extends InputOf<C>
    ? [body?: InputOf<C>, options?: EnqueueOptions]
    : [body: InputOf<C>, options?: EnqueueOptions];

const OPTIONS = ['source', 'id', 'delay', 'key', 'header', 'manager'];

/**
 * A transactional outbox: messages are stored with the current transaction, and delivered at least
 * once after its commit. Inject it. The source needs `outbox: true`, or its methods reject with
 * `NO_OUTBOX`.
 *
 * @example
 * ```ts
 * await transaction(async (manager) => {
 *   await manager.increment(Book, { id: 1 }, 'sold', 1);
 *   await app.get(Outbox).emit(Sold, { sku: 'emma' });
 * });
 * ```
 */
export class Outbox {
  readonly #outboxes: Outboxes;

  /** @internal */
  constructor(outboxes: Outboxes) {
    this.#outboxes = outboxes;
  }

  /**
   * Queues a request in the current transaction, or at once when there is none, and returns its id.
   * Rejects with `INVALID_MESSAGE` if the body breaks the contract or cannot be serialized.
   *
   * @example
   * ```ts
   * await app.get(Outbox).enqueue(Greet, { name: 'Ada' }, { delay: 60_000 });
   * ```
   */
  enqueue<R extends Route>(route: R, ...rest: BodyAndOptions<R>): Promise<string>;
  /** The same for a request that has no contract. */
  enqueue(irq: IRQ, options?: EnqueueOptions): Promise<string>;
  async enqueue(
    target: Route | IRQ,
    second?: unknown,
    third: EnqueueOptions = {},
  ): Promise<string> {
    if (target instanceof IRQ && /^[^:]+:./.test(target.header.to ?? '')) {
      return this.#queue(target, undefined, second ?? {});
    }
    if (!(target instanceof IRQ) && target?.kind === 'route') {
      checkKeys('enqueue', third, OPTIONS);
      return this.#queue(exactRequest({ to: target.name }, second), target, third);
    }
    throw new TypeOrmError(
      'INVALID_MESSAGE',
      'enqueue takes a route, or an IRQ with to: "Cell:Service". For an event, use emit.',
    );
  }

  /**
   * Queues an event, as `enqueue` does a request. Each listener gets it at least once; one that
   * fails is retried alone.
   */
  emit<E extends NetEvent>(event: E, ...rest: BodyAndOptions<E>): Promise<string>;
  async emit(event: NetEvent, body?: unknown, options: EnqueueOptions = {}): Promise<string> {
    if (event?.kind !== 'event') {
      throw new TypeOrmError('INVALID_MESSAGE', 'emit takes an event that defineEvent has made.');
    }
    checkKeys('emit', options, OPTIONS);
    return this.#queue(exactRequest({ to: event.name }, body), event, options);
  }

  /** Delivers until nothing is due, or until `timeout` ms have passed. Leaves no timer behind. */
  async flush(options: SourceOption & { timeout?: number } = {}): Promise<FlushResult> {
    checkDuration('timeout', options.timeout, 0);
    const { relay } = this.#outboxes.get(options.source);
    if (!relay) {
      throw new TypeOrmError('NO_OUTBOX', 'Delivering needs NetModule in the same application.');
    }
    return runOutsideRequest(() => relay.flush(options.timeout));
  }

  /** The stored messages, oldest first; 100 at most, unless `limit` says otherwise. */
  async list(
    options: SourceOption & { state?: MessageState; limit?: number } = {},
  ): Promise<OutboxMessage[]> {
    const { state, limit = 100 } = options;
    checkChoice('state', state, ['pending', 'dead']);
    checkCount('limit', limit);
    const { source } = this.#outboxes.get(options.source);
    return (await withSql(source, (sql) => listMessages(sql, state, limit))).map(toMessage);
  }

  /** The backlog of all the processes that share the table, for metrics. */
  async stats(options: SourceOption = {}): Promise<OutboxStats> {
    return withSql(this.#outboxes.get(options.source).source, readStats);
  }

  /** Makes a message due now, with all its attempts ahead of it. False when there is none. */
  async retry(id: string, options: SourceOption = {}): Promise<boolean> {
    const outbox = this.#outboxes.get(options.source);
    const found = await withSql(outbox.source, (sql) => retryMessage(sql, id));
    if (found) wakeAfterCommit(outbox);
    return found;
  }

  /** Deletes a message, and lets the next with its key go. False when there is none. */
  async discard(id: string, options: SourceOption = {}): Promise<boolean> {
    const outbox = this.#outboxes.get(options.source);
    const { source } = outbox;
    const found = await transact(source, { isolation: 'READ COMMITTED' }, () =>
      withSql(source, (sql) => removeMessage(sql, id)),
    );
    if (found) wakeAfterCommit(outbox);
    return found;
  }

  async #queue(
    irq: IRQ,
    contract: Route | NetEvent | undefined,
    options: EnqueueOptions,
  ): Promise<string> {
    const { id = randomUUID(), delay = 0, key } = options;
    const { outbox, transaction } = this.#locate(options);
    const { source } = outbox;
    checkName('id', id, source.kind);
    if (id.startsWith(RESERVED)) throw invalidOption('id', `free of the prefix ${RESERVED}`, id);
    if (key !== undefined) checkName('key', key, source.kind);
    if (!(typeof delay === 'number' && delay >= 0 && delay <= 1e13)) {
      throw invalidOption('delay', 'from 0 to 1e13 milliseconds', delay);
    }
    const message: Message = {
      header: stamp({ ...options.header, ...irq.header }),
      body: irq.body,
      ...(key !== undefined && { key }),
      ...(contract?.kind === 'event' && { event: true }),
    };
    // The body is stored as it was given, since the receiver parses it.
    const stored = [{ id, message, text: serialize(message, source.kind), delay }];
    const checking = contract?.request?.['~standard'].validate(irq.body);
    const { issues } = (checking instanceof Promise ? await checking : checking) ?? {};
    if (issues) throw breaksContract(irq, issues);

    const add = (sql: Sql): Promise<void> => addMessages(sql, stored);
    if (transaction) {
      transaction.afterCommit(outbox.wake);
      await add(new Sql(source, transaction.runner));
    } else {
      await runIn(source, undefined, () =>
        key === undefined ? withSql(source, add) : withOwnTransaction(source, {}, add),
      );
      outbox.wake();
    }
    return id;
  }

  #locate({ manager, source: name }: EnqueueOptions): {
    outbox: SourceOutbox;
    transaction: OpenTransaction | undefined;
  } {
    if (manager !== undefined) {
      const { source, transaction } = transactionOf(manager);
      if (name !== undefined && name !== source.name) {
        throw invalidOption('source', `that of the manager, "${source.name}"`, name);
      }
      return { outbox: this.#outboxes.of(source), transaction };
    }
    const outbox = this.#outboxes.get(name);
    const transaction = openTransaction((source) => source === outbox.source);
    const other = !transaction && name === undefined && openTransaction(() => true);
    if (!other) return { outbox, transaction };
    throw new TypeOrmError(
      'NO_OUTBOX',
      `The transaction is on "${other.source.name}", which has no outbox, so its rollback would not stop this message. Give it one, or pass source: "${outbox.source.name}" to queue outside it.`,
    );
  }
}

function wakeAfterCommit(outbox: SourceOutbox): void {
  const transaction = openTransaction((source) => source === outbox.source);
  if (transaction) transaction.afterCommit(outbox.wake);
  else outbox.wake();
}

/** Adds the sender, the trace and the forwarded headers of the current request. */
function stamp(header: RequestHeader): RequestHeader {
  const delivery = currentRequest()?.delivery;
  if (!delivery) return header;
  const stamped = nestedRequest(delivery, header, undefined).header;
  return header.referer === undefined ? stamped : { ...stamped, referer: header.referer };
}

function checkName(name: string, value: unknown, kind: string): void {
  if (typeof value !== 'string' || !/^[^\0]{1,255}$/.test(value)) {
    throw invalidOption(name, 'a string of 1 to 255 characters', value);
  }
  if (kind === 'mysql' && value.endsWith(' ')) {
    throw invalidOption(name, 'free of a space at its end, which MySQL ignores', value);
  }
}

type Issue = {
  message: string;
  path?: readonly (PropertyKey | { key: PropertyKey })[] | undefined;
};

function breaksContract({ header }: IRQ, issues: readonly Issue[]): TypeOrmError {
  const faults = issues.slice(0, 10).map(({ message, path = [] }) => {
    const keys = path.map((step) => String(typeof step === 'object' ? step.key : step));
    return `${['body', ...keys].join('.')}: ${message}`;
  });
  const text = `The message breaks the contract of ${header.to}. ${faults.join('; ')}`;
  return new TypeOrmError('INVALID_MESSAGE', text);
}

function toMessage(row: Row): OutboxMessage {
  const fields = {
    id: row.id,
    state: row.state === 'dead' ? 'dead' : 'pending',
    attempts: row.attempts,
    createdAt: new Date(Number(row.created_at)),
    dueAt: new Date(Number(row.due_at)),
  } as const;
  try {
    const { header, body, key, listener } = deserialize(row.message);
    const irq = exactRequest(header, body);
    return {
      ...fields,
      irq,
      lastError: row.last_error,
      ...(key && { key }),
      ...(listener && { listener }),
    };
  } catch (error) {
    // One unreadable row must not hide the others, nor itself.
    return { ...fields, irq: new IRQ({}, row.message), lastError: describe(error) };
  }
}
