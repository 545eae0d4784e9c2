import { Binding } from './binding.js';
import { declare, usesModule } from './read-provider.js';
import { bootFailed, DiError, undefinedToken } from '../errors.js';
import { Globals } from '../declare/globals.js';
import { isExtModule, moduleMeta } from '../declare/module.js';
import type { ExtModule, ModuleMeta } from '../declare/module.js';
import { addTo, ModuleNode } from './module-node.js';
import type { Overrides } from './overrides.js';
import { isThenable } from '../maybe-async.js';
import { dereference, isClass, isToken, nameOf } from '../declare/tokens.js';

type List = 'imports' | 'providers' | 'consumers' | 'exports';
type Where = () => string;

const MODULE_KEYS = ['imports', 'providers', 'consumers', 'exports', 'global'];
const CONFIG_KEYS = [...MODULE_KEYS, 'extModule', 'name', 'inherit'];

/** Reads module declarations into nodes: once for each module, and without recursion. */
export class Loader {
  readonly #modules = new Map<unknown, ModuleNode>();
  readonly #called = new Map<unknown, unknown>();
  readonly #names = new Set<string>();
  /** For each name, the number at which the search for a free one goes on. */
  readonly #counts = new Map<string, number>();
  /** Modules yet to be read, each with the metadata of its class and then of its config. */
  readonly #unread: { module: ModuleNode; layers: ModuleMeta[] }[] = [];

  constructor(
    private readonly overrides: Overrides,
    private readonly warnIfSlow: <T>(work: PromiseLike<T>, what: Where) => Promise<T>,
  ) {}

  /** Loads the modules that an entry of `imports` stands for. Faults go to `importer.problems`. */
  async load(entry: unknown, importer: ModuleNode, where: Where): Promise<ModuleNode[]> {
    const found: ModuleNode[] = [];
    await this.#expand(entry, importer, where, found);
    for (const { module, layers } of this.#unread) await this.#read(module, layers);
    this.#unread.length = 0;
    return found;
  }

  /** Lets modules that failed to start be loaded afresh. */
  forget(modules: ReadonlySet<ModuleNode>): void {
    for (const module of modules) {
      if (this.#modules.get(module.source) === module) this.#modules.delete(module.source);
      this.#names.delete(module.name);
      for (const { importers } of module.imports) importers.splice(importers.indexOf(module), 1);
    }
    this.#counts.clear();
  }

  async #expand(given: unknown, importer: ModuleNode, where: Where, found: ModuleNode[]) {
    let entry = dereference(given);
    if (isDeferred(entry)) {
      try {
        entry = await this.warnIfSlow(Promise.resolve(this.#call(entry)), where);
      } catch (cause) {
        importer.problems.push(bootFailed(where(), cause));
        return;
      }
      for (const item of [entry].flat()) await this.#expand(item, importer, where, found);
      return;
    }
    const module = this.#open(entry, importer, where);
    if (module) found.push(module);
  }

  #call(entry: unknown): unknown {
    if (typeof entry !== 'function') return entry;
    if (!this.#called.has(entry)) this.#called.set(entry, entry());
    return this.#called.get(entry);
  }

  #open(given: unknown, importer: ModuleNode, where: Where): ModuleNode | undefined {
    const entry = this.overrides.module(given, importer);
    const config = isExtModule(entry) ? entry : undefined;
    const known = config?.inherit ? nested(importer, config) : this.#modules.get(entry);
    if (known) return known;

    const type = config ? dereference(config.extModule) : entry;
    const meta = moduleMeta(type);
    if (!isClass(type) || !(meta || config)) {
      importer.problems.push(notAModule(type, config ? `The extModule of ${where()}` : where()));
      return undefined;
    }
    const module = new ModuleNode(this.#uniqueName(config?.name ?? nameOf(type)), entry);
    module.global = config?.global ?? meta?.global ?? false;
    module.self = new Binding(type, module, 'class', type);
    module.self.role = 'module';
    if (config?.inherit) module.parent = importer;
    else this.#modules.set(entry, module);
    if (meta) checkKeys(module, meta, MODULE_KEYS);
    if (config) checkKeys(module, config, CONFIG_KEYS);
    this.#unread.push({ module, layers: [meta, config].filter((layer) => layer !== undefined) });
    return module;
  }

  #uniqueName(name: string): string {
    let unique = name;
    while (this.#names.has(unique)) {
      const count = (this.#counts.get(name) ?? 1) + 1;
      this.#counts.set(name, count);
      unique = `${name}#${count}`;
    }
    this.#names.add(unique);
    return unique;
  }

  async #read(module: ModuleNode, layers: ModuleMeta[]): Promise<void> {
    const found: ModuleNode[] = [];
    for (const layer of layers) {
      const imports = listOf(module, layer, 'imports');
      for (let index = 0; index < imports.length; index++) {
        const where = () => place(module, 'imports', index);
        const entry = dereference(imports[index]);
        const imported = isDeferred(entry)
          ? await this.#expand(entry, module, where, found)
          : this.#open(entry, module, where);
        if (imported) found.push(imported);
      }
    }
    for (const imported of new Set(found)) connect(module, imported);
    for (const layer of layers) {
      this.#readProviders(module, layer, layer !== layers[0]);
      if (layer.consumers) this.#readConsumers(module, layer);
      if (layer.exports) this.#readExports(module, layer);
    }
    if (module.self?.token === Globals) {
      for (const token of module.own.keys()) module.exportedTokens.add(token);
      module.exportedModules.push(...module.imports);
    }
  }

  #readProviders(module: ModuleNode, layer: ModuleMeta, replaces: boolean): void {
    const defaults = replaces ? new Set(module.own.keys()) : undefined;
    const entries = listOf(module, layer, 'providers');
    let index = 0;
    const where = () => place(module, 'providers', index);
    for (; index < entries.length; index++) {
      const declared = declare(entries[index], module, where);
      if (!(declared instanceof Binding)) {
        module.problems.push(declared);
        continue;
      }
      const binding = this.overrides.provider(declared);
      if (!binding.multi && defaults?.delete(binding.token)) module.own.delete(binding.token);
      addTo(module.own, binding);
      if (binding.kind === 'alias' && usesModule(binding)) {
        binding.from = this.#open(binding.use, module, () => `The useModule of ${where()}`);
        if (binding.from) module.uses.push(binding.from);
      }
    }
  }

  provider(entry: unknown, module: ModuleNode, where: Where): Binding | DiError {
    const binding = declare(entry, module, where);
    return binding instanceof DiError ? binding : this.overrides.provider(binding);
  }

  #readConsumers(module: ModuleNode, layer: ModuleMeta): void {
    for (const [index, given] of listOf(module, layer, 'consumers').entries()) {
      const type = dereference(given);
      const where = place(module, 'consumers', index);
      if (type === undefined) {
        module.problems.push(undefinedToken(where));
      } else if (!isClass(type)) {
        const fix = 'A consumer is a class. Anything else goes in `providers`.';
        module.problems.push(
          new DiError('INVALID_PROVIDER', `${where} is ${nameOf(type)}.`, { fix }),
        );
      } else if (!module.consumers.some((consumer) => consumer.token === type)) {
        const consumer = new Binding(type, module, 'class', type);
        consumer.role = 'consumer';
        module.consumers.push(this.overrides.provider(consumer));
      }
    }
  }

  #readExports(module: ModuleNode, layer: ModuleMeta): void {
    const entries = listOf(module, layer, 'exports');
    for (let index = 0; index < entries.length; index++) {
      const entry = dereference(entries[index]);
      const where = () => place(module, 'exports', index);
      // A module class stands for the configs of it that are imported, if there are any.
      const configs = isClass(entry) ? module.imports.filter((it) => it.self?.token === entry) : [];
      if (configs.length > 0) {
        module.exportedModules.push(...configs);
      } else if (moduleMeta(entry) || isExtModule(entry)) {
        const passed = this.#open(entry, module, where);
        if (passed && !module.imports.includes(passed)) connect(module, passed);
        if (passed) module.exportedModules.push(passed);
      } else if (isToken(entry)) {
        module.exportedTokens.add(entry);
      } else if (entry === undefined) {
        module.problems.push(undefinedToken(where()));
      } else {
        const fix = 'Export a token or a module. A provider goes in `providers`, its token here.';
        module.problems.push(
          new DiError('INVALID_EXPORT', `${where()} is ${nameOf(entry)}.`, { fix }),
        );
      }
    }
  }
}

export function connect(importer: ModuleNode, imported: ModuleNode): void {
  importer.imports.push(imported);
  imported.importers.push(importer);
}

/** Whether the module already has a binding from the very same entry. */
export function isListed(binding: Binding, module: ModuleNode): boolean {
  return module.own.get(binding.token)?.some(({ source }) => source === binding.source) ?? false;
}

function isDeferred(entry: unknown): boolean {
  return typeof entry === 'function' ? !isClass(entry) : isThenable(entry);
}

/** The instance of an `inherit` config that this importer already has, or is inside. */
function nested(importer: ModuleNode, config: ExtModule): ModuleNode | undefined {
  for (let module: ModuleNode | undefined = importer; module; module = module.parent) {
    if (module.source === config) return module;
  }
  return importer.imports.find(({ source }) => source === config);
}

function place(module: ModuleNode, list: List, index: number): string {
  return `${module.name}.${list}[${index}]`;
}

function listOf(module: ModuleNode, layer: ModuleMeta, list: List): readonly unknown[] {
  const entries: unknown = layer[list] ?? [];
  if (Array.isArray(entries)) return entries;
  const fix = `Write ${list}: [...].`;
  module.problems.push(
    new DiError('INVALID_MODULE_CLASS', `${module.name}.${list} is not an array.`, { fix }),
  );
  return [];
}

function checkKeys(module: ModuleNode, layer: ModuleMeta, allowed: string[]): void {
  for (const key of Object.keys(layer)) {
    if (allowed.includes(key)) continue;
    const fix =
      key === 'controllers' ? 'Write `consumers`.' : `The keys are ${allowed.join(', ')}.`;
    module.problems.push(
      new DiError('INVALID_MODULE_CLASS', `${module.name} has the unknown key \`${key}\`.`, {
        fix,
      }),
    );
  }
}

function notAModule(value: unknown, where: string): DiError {
  if (value === undefined) return undefinedToken(where);
  return new DiError('INVALID_MODULE_CLASS', `${where} is ${nameOf(value)}, which is no module.`, {
    fix: isClass(value)
      ? `Put @Module() on ${nameOf(value)}, or list it in \`providers\` if it is a provider.`
      : 'Give a class with @Module(), or a config such as { extModule: TheModule }.',
  });
}
