import type { Class, Provider } from '@cellwork/di';
import { NetError } from '../net-error.js';
import type { ServiceHandler } from './service.js';

type Handler = Class<ServiceHandler>;

// Kept with the class, not with a network, so that no rebuild can lose a guard.
const proxies = new WeakMap<object, Handler[]>();
const providers = new WeakMap<object, Provider[]>();
/** How many running endpoints have read what a class records. */
const mounted = new WeakMap<object, number>();

/**
 * Wraps a service or a listener in proxies (interceptors), which inject `NextHandler`. The last is
 * outermost.
 *
 * @throws `NetError` `INVALID_SERVICE` if the service is already running.
 *
 * @example
 * ```ts
 * addServiceProxies(Greeter, [Timing]);
 * ```
 */
export function addServiceProxies(service: Class, added: readonly Handler[]): void {
  assertNotMounted('addServiceProxies', service);
  proxies.set(service, [...(proxies.get(service) ?? []), ...added]);
}

/**
 * Gives a service and its proxies providers of their own, built anew for each request.
 *
 * @throws `NetError` `INVALID_SERVICE` if the service is already running.
 */
export function addServiceProviders(service: Class, added: readonly Provider[]): void {
  assertNotMounted('addServiceProviders', service);
  providers.set(service, [...(providers.get(service) ?? []), ...added]);
}

/** Counts a service, and the classes that it inherits from, as in use (1) or no longer so (-1). */
export function countMounted(service: unknown, change: 1 | -1): void {
  if (typeof service !== 'function') return;
  mounted.set(service, (mounted.get(service) ?? 0) + change);
  countMounted(Object.getPrototypeOf(service), change);
}

function assertNotMounted(adder: string, service: Class): void {
  if (!mounted.get(service)) return;
  throw new NetError(
    'INVALID_SERVICE',
    `${service.name} is running, and would not get what ${adder} adds. Call it before the network boots.`,
  );
}

/** Outermost first. A subclass inherits its parent's, except those that it adds itself. */
export function proxiesOf(service: unknown): Handler[] {
  if (typeof service !== 'function') return [];
  const own = (proxies.get(service) ?? []).toReversed();
  const inherited = proxiesOf(Object.getPrototypeOf(service));
  return [...own, ...inherited.filter((proxy) => !own.includes(proxy))];
}

/** Of those with one token, the last added wins. */
export function providersOf(service: unknown): Provider[] {
  const byToken = new Map<unknown, Provider>();
  for (const provider of declaredProviders(service)) {
    const key = typeof provider === 'function' ? provider : provider.multi ? {} : provider.token;
    byToken.set(key, perRequest(provider));
  }
  return [...byToken.values()];
}

function declaredProviders(service: unknown): Provider[] {
  if (typeof service !== 'function') return [];
  return [...declaredProviders(Object.getPrototypeOf(service)), ...(providers.get(service) ?? [])];
}

function perRequest(provider: Provider): Provider {
  if (typeof provider === 'function') {
    return { token: provider, useClass: provider, cycle: 'request' };
  }
  const isBuilt = 'useClass' in provider || 'useFunc' in provider;
  return isBuilt && provider.cycle !== 'transient' ? { ...provider, cycle: 'request' } : provider;
}
