import { Application, createEngine } from './application.js';
import type { Binding } from '../link/binding.js';
import { createAll } from './create.js';
import type { Engine } from './engine.js';
import { DiError, report } from '../errors.js';
import { globalModule } from '../declare/globals.js';
import { describeGraph } from '../link/graph.js';
import type { Graph } from '../link/graph.js';
import { toLogger } from '../logging/adapters.js';
import { Logger } from '../logging/logger.js';
import type { Import } from '../declare/module.js';
import { importsFirst } from '../link/module-node.js';
import type { ModuleNode } from '../link/module-node.js';
import { checkOptions } from './options.js';
import type { ApplicationOptions } from './options.js';
import type { CheckedList } from '../declare/providers.js';
import { closeOnSignals } from './signals.js';
import { View } from './view.js';

/**
 * Boots an application: checks the whole graph, creates every singleton and runs the init hooks. It
 * rejects with one `DiError` that lists every mistake in the graph, or with `BOOT_FAILED` if a
 * constructor or a hook throws; what had started is disposed first.
 *
 * @example
 * ```ts
 * const app = await createApplication(Root, { shutdownSignals: true });
 * app.get(Users).register('ada');
 * await app.close();
 * ```
 */
export async function createApplication<
  const Overrides extends readonly unknown[],
  const Providers extends readonly unknown[],
>(
  root: Import,
  options: ApplicationOptions<CheckedList<Overrides>, CheckedList<Providers>> = {},
): Promise<Application> {
  const began = Date.now();
  const { engine, app, module, order } = await prepare(root, options as ApplicationOptions);
  if (options.shutdownSignals) closeOnSignals(engine, options.shutdownSignals);
  engine.booting = true;
  engine.lifecycle.serving = false;
  try {
    await engine.track(start(engine, module, order, options.init ?? true));
    engine.assertNotClosing();
  } catch (error) {
    await engine.close().catch((failure) => engine.logFailure(failure));
    throw error;
  } finally {
    engine.booting = false;
  }
  const { logger } = engine.lifecycle;
  for (const { name } of engine.modules) logger.debug(`Module ${name} is ready.`);
  logger.info(`${module.name} started in ${Date.now() - began} ms.`);
  return app;
}

/**
 * Checks an application as `createApplication` does, and returns its graph. No constructor, factory
 * or hook runs. Rejects with a `DiError` that lists every mistake.
 *
 * @example
 * ```ts
 * console.log((await checkApplication(Root)).toMermaid());
 * ```
 */
export async function checkApplication<
  const Overrides extends readonly unknown[],
  const Providers extends readonly unknown[],
>(
  root: Import,
  options: ApplicationOptions<CheckedList<Overrides>, CheckedList<Providers>> = {},
): Promise<Graph> {
  return describeGraph((await prepare(root, options as ApplicationOptions)).engine.modules);
}

async function prepare(root: Import, options: ApplicationOptions) {
  checkOptions(options);
  const engine = createEngine(options);
  const { globalProviders = [], globalModules = [] } = options;
  const globals =
    globalProviders.length + globalModules.length > 0
      ? await engine.load(globalModule(globalProviders, globalModules), 'The globals')
      : undefined;
  const { roots, problems } = await engine.load(root, 'The root module');
  const [module] = roots;
  if (!module || roots.length > 1) {
    report(problems, 'The application');
    throw new DiError('INVALID_MODULE_CLASS', `The root is ${roots.length} modules.`, {
      fix: 'Give one module that imports the others.',
    });
  }
  const app = new Application(new View(engine, module));

  // Any module may depend on a global one without importing it, so those start first.
  const modules = importsFirst([...engine.modules.filter((it) => it.global), module]);
  const bindings: Binding[] = [];
  for (const each of modules) each.bindings(bindings);
  const { overrides } = engine;
  const faults = new Set([...(globals?.problems ?? []), ...problems, ...overrides.problems]);
  const order = engine.link(bindings, {
    subject: module.name,
    problems: [...faults, ...overrides.unused()],
    modules,
  });
  return { engine, app, module, order };
}

async function start(engine: Engine, root: ModuleNode, order: readonly Binding[], init: boolean) {
  engine.phase = 'creating';
  try {
    await createAll(engine, order);
  } finally {
    engine.phase = 'running';
  }
  const [logger] = engine.visibility.find(root, Logger) ?? [];
  if (logger?.ready) engine.lifecycle.logger = toLogger(logger.value as Logger);
  if (init) await engine.lifecycle.start(() => engine.assertNotClosing());
}
