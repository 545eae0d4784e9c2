import { addProxy, type Class, Injectable, ProxyContext } from '@cellwork/di';
import { isService } from '@cellwork/net';

/**
 * Fails the boot if a service decorator is on another class, where it would silently do nothing.
 */
export function requireService(service: Class, refusal: (fault: string) => Error): void {
  // Below @Service, it is too early to tell. A proxy slows each request, so only then is one added.
  if (isService(service)) return;
  @Injectable({ deps: [ProxyContext] })
  class RequireService {
    constructor(private readonly context: ProxyContext) {}

    handle(): unknown {
      const { target } = this.context;
      if (!isService(target)) throw refusal(`${target.name} is not a service`);
      return this.context.next();
    }
  }
  addProxy(service, { proxy: RequireService });
}
