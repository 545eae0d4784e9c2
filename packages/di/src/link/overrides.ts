import type { Binding } from './binding.js';
import { declare } from './read-provider.js';
import { DiError, undefinedToken } from '../errors.js';
import { inherit } from '../declare/inheritance.js';
import { isExtModule } from '../declare/module.js';
import type { ExtModule } from '../declare/module.js';
import { ModuleNode } from './module-node.js';
import type { Cycle, Provider } from '../declare/providers.js';
import { dereference, nameOf } from '../declare/tokens.js';
import type { Class, Token } from '../declare/tokens.js';

/**
 * For tests: replaces a provider in every module that declares its token, or a module wherever it
 * is used. One that matches nothing fails the boot with `UNUSED_OVERRIDE`.
 *
 * @example
 * ```ts
 * await createApplication(Root, { overrides: [{ token: Mailer, useValue: { send() {} } }] });
 * ```
 */
export type Override = Provider | { module: Class | ExtModule; useModule: Class | ExtModule };

/** Applies an application's overrides, and remembers which of them matched. */
export class Overrides {
  readonly problems: DiError[] = [];
  readonly #providers = new Map<Token, unknown>();
  readonly #modules = new Map<unknown, unknown>();
  readonly #lists = new Map<Token, Binding>();
  readonly #matched = new Set<unknown>();

  constructor(overrides: readonly Override[]) {
    overrides.forEach((override, index) => {
      const where = `overrides[${index}]`;
      if (typeof override === 'object' && override !== null && 'module' in override) {
        if (override.module && override.useModule) {
          this.#modules.set(override.module, override.useModule);
        } else {
          const key = override.module ? 'useModule' : 'module';
          this.problems.push(undefinedToken(`The ${key} of ${where}`));
        }
        return;
      }
      const binding = declare(override, new ModuleNode('overrides'), () => where);
      if (binding instanceof DiError) this.problems.push(binding);
      else this.#providers.set(binding.token, override);
    });
  }

  provider(original: Binding): Binding {
    if (this.#providers.size === 0) return original;
    const { token, module } = original;
    const override = this.#providers.get(token);
    if (!override) return original;
    this.#matched.add(token);
    // One override stands for all the items of a list, whichever modules they come from.
    const shared = original.multi ? this.#lists.get(token) : undefined;
    if (shared) return shared;
    const binding = declare(override, module, () => 'an override') as Binding;
    binding.role = original.role;
    if (original.multi) this.#lists.set(token, binding);
    if (original.kind !== 'scope')
      binding.declared ??= original.declared ?? decoratedCycle(binding) ?? decoratedCycle(original);
    return binding;
  }

  /** An override of a class also replaces each config of that class. */
  module<T>(entry: T, importer: ModuleNode): T {
    const key =
      isExtModule(entry) && !this.#modules.has(entry) ? dereference(entry.extModule) : entry;
    const replacement = this.#modules.get(key);
    // A replacement may import the module that it replaces.
    if (!replacement || replacement === importer.source) return entry;
    this.#matched.add(key);
    return replacement as T;
  }

  unused(): DiError[] {
    return [...this.#providers.keys(), ...this.#modules.keys()]
      .filter((key) => !this.#matched.has(key))
      .map((key) => {
        const name = nameOf(isExtModule(key) ? dereference(key.extModule) : key);
        return new DiError('UNUSED_OVERRIDE', `The override of ${name} matches nothing.`, {
          path: [name],
          fix: 'Remove it, or name a provider or module that the application loads.',
        });
      });
  }
}

function decoratedCycle({ kind, use }: Binding): Cycle | undefined {
  return kind === 'class' ? inherit(use as Class).cycle : undefined;
}
