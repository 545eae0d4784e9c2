import { Injectable, ProxyContext } from '@cellwork/di';
import type { SourceSelector } from './source-choice.js';
import { SourceRegistry } from './source-registry.js';

interface Owner {
  registry: SourceRegistry;
  /** A repository's source, which its transactional methods use unless they name another. */
  source?: string | SourceSelector;
}

/** The application that built each object with transactional methods. */
export const owners = new WeakMap<object, Owner>();

/** The constructed object, which is a promise only when an inner proxy is async. */
export function whenBuilt(context: ProxyContext<object>, use: (made: object) => void): unknown {
  const finish = (made: object): object => {
    use(made);
    return made;
  };
  const made = context.next();
  return made instanceof Promise ? made.then(finish) : finish(made);
}

@Injectable({ deps: [ProxyContext, SourceRegistry] })
export class TransactionalMethods {
  constructor(
    private readonly context: ProxyContext<object>,
    private readonly registry: SourceRegistry,
  ) {}

  handle(): unknown {
    return whenBuilt(this.context, (made) => {
      if (!owners.has(made)) owners.set(made, { registry: this.registry });
    });
  }
}
