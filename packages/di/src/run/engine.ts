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
import type { Scope } from './scope.js';
import { noProvider } from '../link/missing.js';
import { importsFirst, ModuleNode } from '../link/module-node.js';
import type { ApplicationOptions } from './options.js';
import { Overrides } from '../link/overrides.js';
import type { Token } from '../declare/tokens.js';
import type { View } from './view.js';
import { Visibility } from '../link/visibility.js';

/** All the state of one application or container. */
export class Engine {
  phase: 'creating' | 'running' | 'closed' = 'running';
  /** Until `createApplication` has settled. */
  booting = false;
  /** How many slots a request scope needs, so far. */
  slots = 0;
  /** The public face, set before anything is linked. */
  application: unknown;
  /** Runs when closing has finished. */
  onClosed: (() => void) | undefined;
  /** Imports first. */
  readonly modules: ModuleNode[] = [];
  readonly lifecycle: Lifecycle;
  readonly overrides: Overrides;
  readonly loader: Loader;
  readonly visibility: Visibility;

  readonly #logger: Binding;
  readonly #views = new Set<View>();
  readonly #busy = new Set<Promise<unknown>>();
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
    this.overrides = new Overrides(options.overrides ?? []);
    this.loader = new Loader(this.overrides, (work, what) => this.lifecycle.watch(work, what));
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

  /** Loads an entry of `imports`. `all` adds what those modules load, in the order of starting. */
  load(
    entry: unknown,
    where: string,
    importer?: ModuleNode,
  ): Promise<{ roots: ModuleNode[]; all: ModuleNode[]; problems: DiError[] }> {
    // One at a time, so that nobody meets a module that is half read.
    const loading = this.#loading.then(async () => {
      const host = new ModuleNode(where);
      // A config that inherits sees through this stand-in to the real importer.
      host.parent = importer;
      const roots = await this.loader.load(entry, host, () => where);
      const all = importsFirst(roots);
      for (const module of all) if (module.order < 0) this.modules.push(module);
      this.visibility.settle(all);
      this.invalidate();
      return { roots, all, problems: [...host.problems, ...all.flatMap((it) => it.problems)] };
    });
    this.#loading = loading.catch(() => {});
    return loading;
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
    return linker.order;
  }

  /** Forgets every decision that a change of providers could make untrue. Instances stay. */
  invalidate(): void {
    for (const binding of this.#linked.flat()) {
      binding.linked = false;
      binding.make = undefined;
      binding.builds = 0;
    }
    this.#linked = [];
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
    await (this.#closing = this.#shutDown(failures));
    report(failures, 'Closing the application');
  }

  async #shutDown(failures: DiError[]): Promise<void> {
    const idle = async () => {
      do await Promise.allSettled(this.#busy);
      while (this.#busy.size > 0);
    };
    await idle();
    await this.lifecycle.drain(failures);
    await idle();
    await this.lifecycle.destroy(failures);
    this.phase = 'closed';
    this.invalidate();
    // A destroy hook may have begun to make something.
    await idle();
    await this.lifecycle.destroy(failures);
    this.onClosed?.();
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
