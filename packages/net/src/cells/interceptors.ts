import type { Class, Provider } from '@cellwork/di';
import type { ServiceHandler } from './service.js';

type Handler = Class<ServiceHandler>;

// Kept with the class, not with a network, so that no rebuild can lose a guard.
const proxies = new WeakMap<object, Handler[]>();
const providers = new WeakMap<object, Provider[]>();

/** Wraps a service or a listener in proxies, which inject `NextHandler`. The last is outermost. */
export function addServiceProxies(service: Class, added: readonly Handler[]): void {
  proxies.set(service, [...(proxies.get(service) ?? []), ...added]);
}

/** Gives a service and its proxies providers of their own, built anew for each request. */
export function addServiceProviders(service: Class, added: readonly Provider[]): void {
  providers.set(service, [...(providers.get(service) ?? []), ...added]);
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
