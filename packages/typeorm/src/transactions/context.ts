import { AsyncLocalStorage } from 'node:async_hooks';
import type { Slot } from '../connections/gate.js';
import type { Source } from '../sources/source.js';
import type { Scope } from './transaction.js';
import type { Cancellable } from './watch.js';

/** What a transaction needs to know of the request that it serves. */
export interface RequestInfo {
  /** The address of the running service. */
  readonly service: string | undefined;
  readonly cancellation: Cancellable | undefined;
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

/** The caller's place in a transaction of `source`. That transaction may have ended since. */
export function currentScope(source: Source): Scope | undefined {
  for (let frame = storage.getStore(); frame?.source; frame = frame.parent) {
    if (frame.source === source) return frame.scope;
  }
  return undefined;
}

/** The same, for the innermost transaction on any source that `accepts` takes. */
export function innermostScope(accepts: (source: Source) => boolean): Scope | undefined {
  for (let frame = storage.getStore(); frame?.source; frame = frame.parent) {
    const { source, scope } = frame;
    if (scope && accepts(source) && currentScope(source) === scope) return scope;
  }
  return undefined;
}

export function currentRequest(): RequestInfo | undefined {
  return storage.getStore()?.request;
}

/** The pool slots of every open transaction up the call chain, suspended ones too. */
export function heldSlots(): Slot[] {
  const slots: Slot[] = [];
  for (let frame = storage.getStore(); frame; frame = frame.parent) {
    const transaction = frame.scope?.transaction;
    if (transaction?.open) slots.push(transaction.lease.slot);
  }
  return slots;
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
  const request =
    cancellable || !outer ? outer : { service: outer.service, cancellation: undefined };
  // Work that starts itself again and again would otherwise keep every earlier frame alive.
  const replaced = current?.source === source && !current.scope?.transaction.open;
  return storage.run({ parent: replaced ? current.parent : current, source, scope, request }, work);
}

/** Runs a request outside its sender's transactions. */
export function runRequest<T>(request: RequestInfo, work: () => T): T {
  const parent = heldSlots().length > 0 ? storage.getStore() : undefined;
  return storage.run({ parent, source: undefined, scope: undefined, request }, work);
}

/** Runs background work, which belongs to no transaction and no request. */
export function runDetached<T>(work: () => T): T {
  return storage.run(undefined, work);
}

/** Runs work that the caller awaits, outside its transactions and its request. */
export function runApart<T>(work: () => T): T {
  return runRequest({ service: undefined, cancellation: undefined }, work);
}
