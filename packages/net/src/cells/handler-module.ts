import { type Class, type ExtModule, ModuleRef, type Provider, type Token } from '@cellwork/di';
import type { Chain } from '../delivery/next-handler.js';
import type { ServiceHandler } from './service.js';

class HandlerModule {}

export interface HandlerParts {
  readonly handler: Class<ServiceHandler>;
  /** Outermost first. */
  readonly proxies: readonly Class<ServiceHandler>[];
  readonly providers: readonly Provider[];
}

/**
 * The module of one service: it sees all that its cell sees, and its own providers besides. The
 * handler and its proxies are transient, so each is checked at boot and built anew for each attempt.
 */
export function handlerModule(name: string, parts: HandlerParts, more: Provider[]): ExtModule {
  const links = [...new Set([...parts.proxies, parts.handler])];
  return {
    extModule: HandlerModule,
    name,
    inherit: true,
    providers: [
      ...parts.providers,
      ...links.map((link): Provider => ({ token: link, useClass: link, cycle: 'transient' })),
      ...more,
    ],
  };
}

export function chainOf(module: ModuleRef, { handler, proxies }: HandlerParts): Chain {
  return {
    links: [...proxies, handler].map((link) => module.resolver(link)),
    takesBody: [],
    has: (token) => module.has(token),
    resolver: (token) => module.resolver(token),
  };
}

/** A provider that calls `use` with the `ModuleRef` of the module that declares it. */
export function withModule(
  use: (module: ModuleRef) => void,
  token: Token = Symbol('binding'),
): Provider {
  return {
    token,
    deps: [ModuleRef],
    useFunc: (module: ModuleRef) => {
      use(module);
      return true;
    },
  };
}
