import { Binding } from '../link/binding.js';
import { closed, DiError, messageOf, report } from '../errors.js';
import { Lifecycle } from './lifecycle.js';
import { Linker } from '../link/linker.js';
import { Loader } from '../link/loader.js';
import { isSameToken } from '../copies.js';
import { toLogger } from '../logging/adapters.js';
import { withFields } from '../logging/entry.js';
import { Logger } from '../logging/logger.js';
import { createLogger } from '../logging/standard-error.js';
import { watchProxies } from '../declare/proxy.js';
import type { Wait } from '../maybe-async.js';
import { OpenScopes } from './open-scopes.js';
import type { Owned } from './owned.js';
import { Ownership } from './ownership.js';
import type { Scope } from './scope.js';
import { noProvider } from '../link/missing.js';
import { importsFirst, ModuleNode } from '../link/module-node.js';
import type { ApplicationOptions } from './options.js';
import { Overrides } from '../link/overrides.js';
import type { Token } from '../declare/tokens.js';
import type { View } from './view.js';
import { Visibility } from '../link/visibility.js';

const { isPrototypeOf } = Object.prototype;

/** All the state of one application or container. */
export class Engine {
  phase: 'creating' | 'running' | 'disposing' | 'closed' = 'running';
  /** Until `createApplication` has settled. */
  booting = false;
  /** How many slots a request scope needs, so far. */
  slots = 0;
  /** The public `Application`, set before anything is linked. */
  application: unknown;
  /** Runs when closing has finished. */
  onClosed: (() => void) | undefined;
  /** Imports first. */
  readonly modules: ModuleNode[] = [];
  /** A module stays loaded for as long as one of these leads to it. */
  readonly retainers = new Set<ModuleNode>();
  readonly lifecycle: Lifecycle;
  readonly ownership = new Ownership(this);
  readonly scopes: OpenScopes;
  readonly overrides: Overrides;
  readonly loader: Loader;
  readonly visibility: Visibility;

  readonly #logger: Binding;
  readonly #stopWatching = watchProxies(this);
  readonly #views = new Set<View>();
  readonly #busy = new Set<Promise<unknown>>();
  readonly #warned = new Set<string>();
  #linked: Binding[][] = [];
  #loading: Promise<unknown> = Promise.resolve();
  #closing: Promise<unknown> | undefined;

  constructor(
    options: ApplicationOptions,
    /** Supplies the tokens that stand for the application and its modules. */
    builtIn: (token: Token, module: ModuleNode) => Binding | undefined,
  ) {
    const logger = options.logger ? toLogger(options.logger) : createLogger();
    this.lifecycle = new Lifecycle(logger, options.slowHookMs ?? 5000);
    this.scopes = new OpenScopes(options.closeTimeoutMs ?? 3000);
    this.overrides = new Overrides(options.overrides ?? []);
    this.loader = new Loader(this.overrides, (work, what) => this.lifecycle.warnIfSlow(work, what));
    this.#logger = this.overrides.provider(
      new Binding(Logger, new ModuleNode('built-in'), 'value', logger),
    );
    if (this.#logger.ready) {
      this.lifecycle.logger = toLogger(this.#logger.value as Logger);
      this.#logger.inScope = (scope: Scope | undefined) => this.#loggerOf(scope);
    }
    this.visibility = new Visibility(this.overrides, (token, module) =>
      isSameToken(token, Logger) ? this.#logger : builtIn(token, module),
    );
  }

  #loggerOf(scope: Scope | undefined): unknown {
    const logger = this.#logger.value as Logger;
    const read = scope?.options?.logFields;
    if (!read) return logger;
    return (scope.values[this.slotOf(this.#logger)] ??= withFields(logger, () =>
      read(scope.context as never),
    ));
  }

  /**
   * Loads an entry of `imports`. `all` adds what those modules load, in the order of starting. They
   * stay loaded while `retainer` is in `retainers`.
   */
  load(
    entry: unknown,
    where: string,
    importer?: ModuleNode,
  ): Promise<{
    roots: ModuleNode[];
    all: ModuleNode[];
    problems: DiError[];
    retainer: ModuleNode;
  }> {
    return this.betweenLoads(async () => {
      const host = new ModuleNode(where);
      // A config that inherits sees through this stand-in to the real importer.
      host.parent = importer;
      const roots = await this.loader.load(entry, host, () => where);
      const all = importsFirst(roots);
      host.uses.push(...roots);
      this.retainers.add(host);
      for (const module of all) {
        if (module.order >= 0) continue;
        module.starting = importer !== undefined;
        this.modules.push(module);
      }
      this.visibility.settle(all);
      this.invalidate();
      const problems = [...host.problems, ...all.flatMap((it) => it.problems)];
      return { roots, all, problems, retainer: host };
    });
  }

  /**
   * Changes the set of modules, one change at a time, so that nothing sees a half-loaded module.
   */
  betweenLoads<T>(change: () => T | Promise<T>): Promise<T> {
    const changing = this.#loading.then(change);
    this.#loading = changing.catch(() => {});
    return changing;
  }

  /** Applies a proxy that came after its class was read, and says where it came too late. */
  proxyAdded(owner: object): void {
    if (typeof owner !== 'function') return;
    const affected = this.modules
      .flatMap((module) => module.bindings())
      .filter(
        ({ kind, use }) =>
          kind === 'class' && (use === owner || isPrototypeOf.call(owner, use as object)),
      );
    if (affected.some(({ linked }) => linked)) this.invalidate();
    for (const { label, module } of affected.filter((it) => it.ready || it.building)) {
      this.lifecycle.logger.warn(
        `A proxy was added to ${label} after ${module.name} had made it, so that instance lacks the proxy. Call addProxy before boot.`,
      );
    }
  }

  /** Links the bindings, and throws every problem at once. Returns those newly linked, in order. */
  link(
    roots: readonly Binding[],
    known?: { subject: string; problems: DiError[]; modules: readonly ModuleNode[] },
  ): Binding[] {
    const conflicts = known && this.visibility.conflicts(known.modules);
    const linker = new Linker(this.visibility, this.modules, conflicts);
    return this.#link(linker, roots, known?.subject ?? roots[0]?.name ?? '', known?.problems);
  }

  lookUp(view: View, token: Token): Binding {
    this.assertOpen();
    const found = this.visibility.find(view.module, token);
    if (!found) throw noProvider(token, view.module, this.modules);
    const linker = new Linker(this.visibility, this.modules);
    const binding = linker.choose(found, view.module);
    if (found.length > 1 || !(binding.ready || binding.linked))
      this.#link(linker, [binding], binding.name);
    this.#views.add(view);
    return binding;
  }

  #link(
    linker: Linker,
    roots: readonly Binding[],
    subject: string,
    known: DiError[] = [],
  ): Binding[] {
    const problems = [...known, ...linker.link(roots)];
    this.#linked.push(linker.order);
    if (problems.length > 0) report(problems, subject);
    for (const warning of linker.warnings) {
      if (!this.#warned.has(warning)) this.lifecycle.logger.warn(warning);
      this.#warned.add(warning);
    }
    return linker.order;
  }

  /** Forgets every decision that a change of providers could make untrue. Instances stay. */
  invalidate(): void {
    for (const binding of this.#linked.flat()) {
      binding.linked = false;
      binding.make = undefined;
      if (binding.usage) binding.usage.builds = 0;
    }
    this.#linked = [];
    this.ownership.invalidate();
    for (const view of this.#views) view.cache.clear();
    this.#views.clear();
  }

  slotOf(binding: Binding): number {
    return binding.slot < 0 ? (binding.slot = this.slots++) : binding.slot;
  }

  /** Makes `close` wait for work that may yet create something to dispose. */
  track<T>(work: Promise<T>): Promise<T> {
    const forget = () => this.#busy.delete(work);
    this.#busy.add(work);
    work.then(forget, forget);
    return work;
  }

  /** Only the first caller is told of failures; a later one just waits. */
  async close(): Promise<void> {
    if (this.#closing) return void (await this.#closing);
    const failures: DiError[] = [];
    this.lifecycle.closing = true;
    await (this.#closing = this.#shutDown(failures));
    report(failures, 'Closing the application');
  }

  async #shutDown(failures: DiError[]): Promise<void> {
    const { lifecycle, scopes } = this;
    do await Promise.allSettled(this.#busy);
    while (this.#busy.size > 0);
    await lifecycle.drain(failures);
    // Any closing hook may start a resolution or open a scope, so each step looks again.
    for (;;) {
      if (this.#busy.size > 0) await Promise.allSettled(this.#busy);
      else if (scopes.unsettled) await scopes.settle(lifecycle.logger, failures);
      else {
        const owned = lifecycle.takeLast();
        if (!owned) break;
        // A compiled maker would not notice that what it injects is gone.
        if (this.phase !== 'disposing') this.invalidate();
        this.phase = 'disposing';
        await lifecycle.dispose([owned], failures);
      }
    }
    this.phase = 'closed';
    this.invalidate();
    this.#stopWatching();
    this.onClosed?.();
  }

  /** Disposes instances in the background, and logs failures. */
  discard(instances: readonly Owned[]): Wait {
    const failures: DiError[] = [];
    const log = () => void failures.forEach((failure) => this.logFailure(failure));
    const wait = this.lifecycle.dispose(instances, failures);
    return wait ? this.track(wait.then(log)) : log();
  }

  assertOpen(): void {
    if (this.phase === 'closed') throw closed('application');
  }

  assertNotClosing(): void {
    if (this.#closing) throw closed('application');
  }

  /** For a failure that has no caller left to hear of it. */
  logFailure(error: unknown): void {
    this.lifecycle.logger.error(messageOf(error), error);
  }
}
