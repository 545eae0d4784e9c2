import { memberRecord, ownRecord } from './metadata.js';
import type { InjectionPoint } from './metadata.js';
import type { Cycle } from './providers.js';
import type { ProxyConfig } from './proxy.js';
import type { Class } from './tokens.js';

/** What decorators recorded on a class and its ancestors, apart from the constructor. */
export interface Members {
  properties: Map<string | symbol, { site: InjectionPoint; owner: Class }>;
  /** Innermost first. */
  proxies: ProxyConfig[];
  cycle: Cycle | undefined;
}

export function baseOf(type: Class): Class | undefined {
  const base: unknown = Object.getPrototypeOf(type);
  return base !== Function.prototype && typeof base === 'function' ? (base as Class) : undefined;
}

/** A subclass adds to what its ancestors recorded, and wins where they differ. */
export function inherit(owner: Class): Members {
  const base = baseOf(owner);
  const members: Members = base
    ? inherit(base)
    : { properties: new Map(), proxies: [], cycle: undefined };
  for (const record of [memberRecord(owner), ownRecord(owner)]) {
    if (!record) continue;
    members.cycle = record.cycle ?? members.cycle;
    if (record.proxies) members.proxies.push(...record.proxies);
    record.properties?.forEach((site, key) => {
      // Two classes may each have a #private field of one name.
      const isPrivate = site.set && typeof key === 'string' && key.startsWith('#');
      members.properties.set(isPrivate ? Symbol(key) : key, { site, owner });
    });
  }
  return members;
}
