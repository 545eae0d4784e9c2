import type { Binding } from './binding.js';
import type { DiError } from '../errors.js';
import type { Token } from '../declare/tokens.js';

/** Several bindings under one token are a `multi` list, or else a conflict. */
export type Table = Map<Token, Binding[]>;

/** One instance of a module in one application. */
export class ModuleNode {
  readonly own: Table = new Map();
  readonly imported: Table = new Map();
  readonly exported: Table = new Map();
  readonly consumers: Binding[] = [];
  /** The module class. */
  self: Binding | undefined;

  readonly imports: ModuleNode[] = [];
  readonly importers: ModuleNode[] = [];
  /** Loaded for a `useModule` provider, without being imported. */
  readonly uses: ModuleNode[] = [];
  readonly exportedTokens = new Set<Token>();
  readonly exportedModules: ModuleNode[] = [];
  /** With `inherit`, the importer. */
  parent: ModuleNode | undefined;
  global = false;
  /** From when it is added to a running application until its init hooks have finished. */
  starting = false;

  /** Its rank when imports come before importers, or -1 until its exports are worked out. */
  order = -1;
  /** Faults in its declaration, kept so that each attempt to use it reports them. */
  readonly problems: DiError[] = [];

  constructor(
    readonly name: string,
    /** The class or config that it was loaded from. */
    readonly source?: unknown,
  ) {}

  /** Its providers, then its consumers, then the module class: the order in which they start. */
  bindings(into: Binding[] = []): Binding[] {
    this.own.forEach((bindings) => {
      for (let index = 0; index < bindings.length; index++) into.push(bindings[index] as Binding);
    });
    for (const consumer of this.consumers) into.push(consumer);
    if (this.self) into.push(this.self);
    return into;
  }
}

/** Returns whether the binding was new to the table. An entry that is listed twice is not. */
export function addTo(table: Table, binding: Binding): boolean {
  const present = table.get(binding.token);
  if (!present) table.set(binding.token, [binding]);
  else if (present.some((it) => it.module === binding.module && it.source === binding.source))
    return false;
  else present.push(binding);
  return true;
}

/** The roots and every module that they load, each after its imports. */
export function importsFirst(roots: readonly ModuleNode[]): ModuleNode[] {
  const ordered: ModuleNode[] = [];
  const seen = new Set<ModuleNode>();
  const stack: { module?: ModuleNode; rest: ModuleNode[] }[] = [{ rest: roots.toReversed() }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const module = top.rest.pop();
    if (!module) {
      stack.pop();
      if (top.module) ordered.push(top.module);
    } else if (!seen.has(module)) {
      seen.add(module);
      stack.push({ module, rest: module.imports.concat(module.uses).reverse() });
    }
  }
  return ordered;
}
