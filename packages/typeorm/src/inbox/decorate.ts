import { type Class, Injectable } from '@cellwork/di';
import { addServiceProxies, type IRS, NextHandler, RequestContext } from '@cellwork/net';
import { defaultCatch } from '../module/data-sources.js';
import { chooseSource, type SourceChoice } from '../module/source-choice.js';
import { SourceRegistry } from '../module/source-registry.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import type { CallOptions } from '../transactions/options.js';
import { Inboxes, inboxUsers } from './inboxes.js';
import { callOnce } from './once.js';

/** What `@Transactional({ once })` does to a service. */
export function decorateOnce(
  service: Class,
  choice: SourceChoice,
  options: CallOptions,
  retention: number,
): void {
  @Injectable({ deps: [NextHandler, RequestContext, SourceRegistry, Inboxes] })
  class OnceService {
    constructor(
      private readonly next: NextHandler,
      private readonly context: RequestContext,
      private readonly registry: SourceRegistry,
      private readonly inboxes: Inboxes,
    ) {}

    handle(): Promise<IRS> {
      const { next, context, registry } = this;
      const source = registry.get(chooseSource(choice));
      const handler = options.catch ?? defaultCatch(registry);
      this.inboxes.keepPruned(source);
      const call = { source, options, handler, retention, route: context.route };
      return callOnce(call, () => next.handle());
    }
  }
  addServiceProxies(service, [OnceService]);
  if (typeof choice !== 'function') inboxUsers.set(service, choice ?? DEFAULT_DATA_SOURCE);
}
