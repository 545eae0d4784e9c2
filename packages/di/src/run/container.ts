import { addModule } from './late-registration.js';
import { Application, createEngine } from './application.js';
import type { Engine } from './engine.js';
import { globalModule } from '../declare/globals.js';
import type { Import } from '../declare/module.js';
import { ModuleNode } from '../link/module-node.js';
import { checkOptions } from './options.js';
import type { ContainerOptions } from './options.js';
import type { CheckedList, Provider } from '../declare/providers.js';
import { View } from './view.js';

/**
 * An application that is put together step by step, and creates each provider when first asked.
 * Mistakes show only then, so prefer `createApplication`, which finds them at boot.
 *
 * @example
 * ```ts
 * const container = new Container();
 * await container.addModule(UsersModule);
 * const users = await container.resolve(Users);
 * ```
 */
export class Container extends Application {
  readonly #engine: Engine;

  constructor(options: ContainerOptions = {}) {
    checkOptions(options, ['logger', 'slowHookMs', 'closeTimeoutMs']);
    const view = new View(createEngine(options), new ModuleNode('Container'));
    super(view);
    this.#engine = view.engine;
    view.engine.modules.push(view.module);
    view.engine.retainers.add(view.module);
  }

  /** Adds providers that every module of this container sees. */
  addGlobalProviders<const P extends readonly unknown[]>(providers: CheckedList<P>): Promise<void> {
    return this.#addGlobals(globalModule(providers as readonly Provider[], []));
  }

  /** Starts modules whose exports every module of this container sees. */
  addGlobalModules(modules: readonly Import[]): Promise<void> {
    return this.#addGlobals(globalModule([], modules));
  }

  #addGlobals(module: Import): Promise<void> {
    const host = new ModuleNode('the globals');
    this.#engine.retainers.add(host);
    return addModule(this.#engine, host, module);
  }
}
