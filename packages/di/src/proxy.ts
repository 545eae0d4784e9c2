import { metadataOf } from './decorators.js';
import { isStandardContext, recordFor } from './metadata.js';
import type { Class, ForwardRef, Token } from './tokens.js';

/** A class that stands in for the construction of another. */
export interface ProxyHandler {
  /** What this returns, awaited if it is a promise, becomes the value of the provider. */
  handle(): unknown;
}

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

/**
 * Intercepts the construction of a class and its subclasses, wherever they are provided. The proxy
 * is built by injection in the provider's module. The last one added runs outermost, and the same
 * proxy with the same `meta` counts once.
 *
 * @param target The class; or, in a member decorator, the prototype or the decorator context.
 * @example
 * addProxy(Mailer, { proxy: Traced, meta: { name: 'mail' } });
 */
export function addProxy(target: object, config: ProxyConfig): void {
  (recordFor(ownerOf(target)).proxies ??= []).push(config);
}

function ownerOf(target: object): object {
  if (typeof target === 'function') return target;
  return isStandardContext(target) ? metadataOf(target) : target.constructor;
}
