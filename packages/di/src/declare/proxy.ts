import { shareClass, shared } from '../copies.js';
import { metadataOf } from './decorators.js';
import { isStandardContext, recordFor } from './metadata.js';
import type { Class, ForwardRef, Token } from './tokens.js';

/** A class that stands in for the construction of another. */
export interface ProxyHandler {
  /** What this returns, awaited if it is a promise, becomes the value of the provider. */
  handle(): unknown;
}

/** What `addProxy` takes: the proxy class, and a value for it. */
export interface ProxyConfig {
  proxy: Class<ProxyHandler> | ForwardRef<Class<ProxyHandler>>;
  /** Handed to the proxy as `ProxyContext.meta`. */
  meta?: unknown;
}

/** Injected into a proxy class: the construction that it has intercepted. */
export abstract class ProxyContext<T = unknown, Meta = unknown> {
  /** The token that is being resolved. */
  abstract readonly token: Token;
  /** The class that is being constructed. */
  abstract readonly target: Class<T>;
  abstract readonly meta: Meta;
  /** Runs the next proxy, or the constructor. A promise only if an inner proxy is async. */
  abstract next(): T | Promise<T>;
}
shareClass(ProxyContext, 'ProxyContext');

/**
 * Intercepts the construction of a class and its subclasses, wherever they are provided. The proxy
 * is built by injection in the provider's module. The last one added runs outermost, and the same
 * proxy with the same `meta` counts once.
 *
 * @param target The class; or, in a member decorator, the prototype or the decorator context.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Frozen implements ProxyHandler {
 *   constructor(private context: ProxyContext) {}
 *   handle() {
 *     return Object.freeze(this.context.next());
 *   }
 * }
 * addProxy(Settings, { proxy: Frozen });
 * ```
 */
export function addProxy(target: object, config: ProxyConfig): void {
  const owner = ownerOf(target);
  (recordFor(owner).proxies ??= []).push(config);
  for (const watcher of watchers) watcher.deref()?.proxyAdded(owner);
}

interface ProxyWatcher {
  proxyAdded(owner: object): void;
}

const watchers = shared('proxy watchers', () => new Set<WeakRef<ProxyWatcher>>());

/** Tells an application, without keeping it alive, of proxies that come after it has read a class. */
export function watchProxies(watcher: ProxyWatcher): () => void {
  // An application that is never closed leaves an entry behind.
  if (watchers.size % 64 === 63) for (const it of watchers) if (!it.deref()) watchers.delete(it);
  const reference = new WeakRef(watcher);
  watchers.add(reference);
  return () => watchers.delete(reference);
}

function ownerOf(target: object): object {
  if (typeof target === 'function') return target;
  return isStandardContext(target) ? metadataOf(target) : target.constructor;
}
