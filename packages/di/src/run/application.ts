import { Binding, usageOf } from '../link/binding.js';
import { Engine } from './engine.js';
import { describeGraph } from '../link/graph.js';
import type { Graph } from '../link/graph.js';
import { ModuleNode } from '../link/module-node.js';
import { ModuleRef } from './module-ref.js';
import type { ApplicationOptions } from './options.js';
import type { Scope } from './scope.js';
import { discover } from './discover.js';
import type { Discovered } from './discover.js';
import type { DiscoverableDecorator } from '../declare/discovery.js';
import type { Token } from '../declare/tokens.js';
import { isSameToken, shareToken } from '../copies.js';
import { View } from './view.js';

/**
 * A running application, from `createApplication`. `get` resolves what its root module sees, and
 * `close` shuts it down. Every module can inject it.
 */
export class Application extends ModuleRef {
  readonly #engine: Engine;

  /** @internal */
  constructor(view: View) {
    super(view);
    this.#engine = view.engine;
    view.engine.application = this;
  }

  /** The modules, providers, lifetimes and dependencies. */
  graph(): Graph {
    const { modules } = this.#engine;
    this.#engine.link(modules.flatMap((module) => module.bindings()));
    return describeGraph(modules);
  }

  /**
   * Finds each use of a decorator that `createDecorator` made, in every module, exported or not.
   * Call it from `onModuleInit` or later, when the instances exist.
   */
  discover<T>(decorator: DiscoverableDecorator<T>): Discovered<T>[] {
    return discover(this.#engine, decorator);
  }

  /**
   * Runs every `beforeApplicationShutdown`, waits up to `closeTimeoutMs` for open scopes, then
   * disposes everything, dependents first. If hooks throw, the rest still run and the first call
   * rejects. A second call waits for the first. Called from a hook, it returns at once; during
   * boot, it makes the boot fail.
   */
  close(): Promise<void> {
    const engine = this.#engine;
    if (!engine.booting && !engine.lifecycle.hooks.caller()) return engine.close();
    // Closing waits for the hook that is calling, so that hook must not wait for closing.
    engine.close().catch((error) => engine.logFailure(error));
    return Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
shareToken(Application, 'Application');

/** Makes an engine in which `Application` and `ModuleRef` can be injected. */
export function createEngine(options: ApplicationOptions): Engine {
  const home = new ModuleNode('built-in');
  const refs = new Map<ModuleNode, Binding>();
  let application: Binding | undefined;
  const provide = (token: Token, value: unknown) => {
    const binding = new Binding(token, home, 'value', value);
    usageOf(binding).resolves = true;
    return binding;
  };
  const engine: Engine = new Engine(options, (token, module) => {
    if (isSameToken(token, Application)) {
      return (application ??= provide(token, engine.application));
    }
    if (!isSameToken(token, ModuleRef)) return undefined;
    if (!refs.has(module)) {
      const view = new View(engine, module);
      const binding = provide(token, new ModuleRef(view));
      binding.inScope = (scope: Scope | undefined) =>
        scope
          ? (scope.values[engine.slotOf(binding)] ??= new ModuleRef(view, scope))
          : binding.value;
      refs.set(module, binding);
    }
    return refs.get(module);
  });
  return engine;
}
