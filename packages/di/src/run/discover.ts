import { marksOf } from '../declare/discovery.js';
import type { Cycle } from '../declare/providers.js';
import { isClass } from '../declare/tokens.js';
import type { Class, Token } from '../declare/tokens.js';
import { DiError } from '../errors.js';
import type { Binding } from '../link/binding.js';
import type { Engine } from './engine.js';
import type { RequestScope } from './scope.js';
import { View } from './view.js';

/** An instance whose methods can be looked up by name. */
// oxlint-disable-next-line typescript/no-explicit-any -- only the decorator's author knows the type
type Members = Record<string | symbol, any>;

/** One use of a decorator on a provider, a consumer or a module class. */
export interface Discovered<T = unknown> {
  /** What the decorator was given. */
  readonly metadata: T;
  /** The name of the decorated method; `undefined` when the class itself is decorated. */
  readonly method: string | symbol | undefined;
  readonly token: Token;
  readonly type: Class;
  /** The name of the module that declares it. */
  readonly module: string;
  readonly cycle: Cycle;
  /** Read as by `get`: it throws `SCOPE_REQUIRED` for a provider that is per request. */
  readonly instance: Members;
  /** Gives the instance, whatever its lifetime, within the scope if there is one. */
  resolve(scope?: RequestScope): Promise<Members>;
}

export function discover<T>(engine: Engine, decorator: unknown): Discovered<T>[] {
  engine.assertOpen();
  if (typeof decorator !== 'function') {
    throw new DiError('INVALID_DECORATOR', 'discover() was given no decorator.', {
      fix: 'Give it what createDecorator() returned.',
    });
  }
  const found: Discovered<T>[] = [];
  const seen = new Set<unknown>();
  for (const binding of engine.modules.flatMap((module) => module.bindings())) {
    const type = classOf(binding);
    const marks = type ? marksOf(type, decorator) : [];
    // A factory may return the instance of another provider.
    const identity = binding.ready ? binding.value : binding;
    if (!type || marks.length === 0 || seen.has(identity)) continue;
    seen.add(identity);
    if (!binding.ready && !binding.linked) engine.link([binding]);
    const view = new View(engine, binding.module);
    for (const { method, metadata } of marks) {
      found.push({
        metadata: metadata as T,
        method,
        token: binding.token,
        type,
        module: binding.module.name,
        cycle: binding.cycle,
        get instance() {
          return view.now(binding, undefined) as Members;
        },
        resolve: async (scope) =>
          view.run(binding, scope && view.ownScope(scope, binding), undefined) as Members,
      });
    }
  }
  return found;
}

/** The class of what a factory makes is known only once it has run. */
function classOf({ kind, use, value }: Binding): Class | undefined {
  if (kind === 'class') return use as Class;
  if (typeof value !== 'object' || value === null) return undefined;
  const type: unknown = Object.getPrototypeOf(value)?.constructor;
  return isClass(type) ? type : undefined;
}
