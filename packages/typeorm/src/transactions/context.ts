import { AsyncLocalStorage } from 'node:async_hooks';
import type { Network } from '@cellwork/net';
import type { Slot } from '../connections/semaphore.js';
import type { Source } from '../sources/source.js';
import type { Scope, Transaction } from './transaction.js';
import type { Cancellable } from './watchdog.js';

type Delivery = Parameters<Parameters<Network['aroundDelivery']>[0]>[1];

/** What a transaction needs to know of the request that it serves. */
export interface RequestInfo {
  /** The address of the running service. */
  readonly service?: string | undefined;
  readonly cancellation?: Cancellable | undefined;
  readonly delivery?: Delivery;
}

/** One step of the call chain: a transaction entered or suspended, or a message crossed. */
interface Frame {
  readonly parent: Frame | undefined;
  /** Absent at a message, which suspends the transactions of every source. */
  readonly source: Source | undefined;
  readonly scope: Scope | undefined;
  readonly request: RequestInfo | undefined;
}

// One storage for all sources, as each adds to the cost of every promise. Frames name their
// source, so neither two sources nor two applications meet in it.
const storage = new AsyncLocalStorage<Frame | undefined>();

/** The caller's place in the transaction that `source` follows. It may have ended since. */
export function currentScope(source: Source): Scope | undefined {
  for (let frame = storage.getStore(); frame?.source; frame = frame.parent) {
    if (frame.source !== source) continue;
    const { scope } = frame;
    if (!scope || scope.transaction.isAmbient) return scope;
  }
  return undefined;
}

/** The same, for the innermost transaction on any source that `accepts` takes. */
export function innermostScope(accepts: (source: Source) => boolean): Scope | undefined {
  return findScope(({ source, isAmbient }) => isAmbient && accepts(source));
}

/** The same, counting also a runner's own transaction, such as the one of a plain `save`. */
export function openScope(accepts: (source: Source) => boolean): Scope | undefined {
  return findScope(
    ({ source, isAmbient, committed }) => (isAmbient || !committed) && accepts(source),
  );
}

function findScope(accepts: (transaction: Transaction) => boolean): Scope | undefined {
  const suspended: Source[] = [];
  for (let frame = storage.getStore(); frame?.source; frame = frame.parent) {
    const { source, scope } = frame;
    if (!scope) suspended.push(source);
    else if (!suspended.includes(source) && accepts(scope.transaction)) return scope;
  }
  return undefined;
}

/** The caller's place in `transaction`, even if that is suspended. */
export function scopeIn(transaction: Transaction): Scope | undefined {
  for (let frame = storage.getStore(); frame; frame = frame.parent) {
    if (frame.scope?.transaction === transaction) return frame.scope;
  }
  return undefined;
}

export function currentRequest(): RequestInfo | undefined {
  return storage.getStore()?.request;
}

/** Every open transaction up the call chain, suspended ones too, the innermost first. */
export function heldTransactions(): Transaction[] {
  const held: Transaction[] = [];
  for (let frame = storage.getStore(); frame; frame = frame.parent) {
    const transaction = frame.scope?.transaction;
    if (transaction?.open) held.push(transaction);
  }
  return held;
}

export function heldSlots(): Slot[] {
  return heldTransactions().map(({ lease }) => lease.slot);
}

/** Runs `work` in `scope`, or with no transaction on `source` when there is no scope. */
export function runIn<T>(
  source: Source,
  scope: Scope | undefined,
  work: () => T,
  cancellable = true,
): T {
  const current = storage.getStore();
  const outer = current?.request;
  const request = cancellable || !outer ? outer : { ...outer, cancellation: undefined };
  // Work that starts itself again and again would otherwise keep every earlier frame alive.
  const spent = current?.source === source && !current.scope?.transaction.open;
  // But a runner's own transaction is skipped by lookups, which must still stop at that frame.
  const replaced = spent && (!scope?.transaction.owner || current.scope?.transaction.owner);
  return storage.run({ parent: replaced ? current.parent : current, source, scope, request }, work);
}

/** Runs `work` in whichever scope `read` gives at each moment. */
export function runInChanging<T>(source: Source, read: () => Scope | undefined, work: () => T): T {
  const parent = storage.getStore();
  const frame: Frame = {
    parent,
    source,
    request: parent?.request,
    get scope() {
      return read();
    },
  };
  return storage.run(frame, work);
}

/** Runs a request outside its sender's transactions. */
export function runRequest<T>(request: RequestInfo, work: () => T): T {
  const held = heldTransactions();
  if (request.service) for (const transaction of held) transaction.lastSend = request.service;
  const parent = held.length > 0 ? storage.getStore() : undefined;
  return storage.run({ parent, source: undefined, scope: undefined, request }, work);
}

/** Runs background work, which belongs to no transaction and no request. */
export function runDetached<T>(work: () => T): T {
  return storage.run(undefined, work);
}

/** Runs work that the caller awaits, outside its transactions and its request. */
export function runOutsideRequest<T>(work: () => T): T {
  return runRequest({}, work);
}

/** Returns a function that runs work in the transactions and the request that are current now. */
export function captureContext(): <T>(work: () => T) => T {
  const frame = storage.getStore();
  return (work) => storage.run(frame, work);
}
