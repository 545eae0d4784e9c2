import type { Binding } from '../link/binding.js';
import { Build } from './build.js';
import type { Engine } from './engine.js';
import { asyncProvider, DiError, undefinedToken } from '../errors.js';
import { scopeChain } from '../link/lifetimes.js';
import type { ModuleNode } from '../link/module-node.js';
import { readScope } from './scope.js';
import type { RequestScope, Scope } from './scope.js';
import type { Token } from '../declare/tokens.js';

/** Resolves tokens as one module sees them. */
export class View {
  /** Emptied whenever the graph changes, and on close. */
  readonly cache = new Map<Token, Binding>();

  constructor(
    readonly engine: Engine,
    readonly module: ModuleNode,
  ) {}

  binding(token: Token): Binding {
    return this.cache.get(token) ?? this.#lookUp(token);
  }

  get(token: Token, scope: Scope | undefined): unknown {
    return this.now(this.binding(token), scope);
  }

  /** Returns the value, or throws if something would have to be waited for. */
  now(binding: Binding, scope: Scope | undefined): unknown {
    scope?.assertOpen();
    if (binding.ready) return binding.inScope ? binding.inScope(scope, undefined) : binding.value;
    return this.#resolve(binding, scope, undefined, false);
  }

  /** Returns the value, or a promise of it if something had to be waited for. */
  run(binding: Binding, scope: Scope | undefined, argument: unknown): unknown {
    scope?.assertOpen();
    return this.#resolve(binding, scope, argument, true);
  }

  #resolve(
    binding: Binding,
    scope: Scope | undefined,
    argument: unknown,
    canWait: boolean,
  ): unknown {
    const { make, owning } = binding;
    if (make && !owning && (scope || !binding.needsScope)) return make(scope, argument);
    if (make && scope) return scope.make(make, argument);
    return this.#build(binding, scope, argument, canWait);
  }

  /** Checks that a scope which a user has passed belongs to this application. */
  ownScope(scope: RequestScope, binding: Binding): Scope {
    if ((scope as Scope | undefined)?.view?.engine !== this.engine) throw foreignScope(binding);
    return scope as Scope;
  }

  #lookUp(token: Token): Binding {
    if (token === undefined) throw undefinedToken(`The token asked of ${this.module.name}`);
    const binding = this.engine.lookUp(this, token);
    this.cache.set(token, binding);
    return binding;
  }

  #build(binding: Binding, scope: Scope | undefined, argument: unknown, canWait: boolean): unknown {
    const { engine } = this;
    engine.assertOpen();
    if (binding.ready) return this.now(binding, scope);
    if (!binding.linked && !binding.building) engine.link([binding]);
    if (binding.needsScope && !scope) throw scopeRequired(binding);
    if (binding.kind === 'scope') {
      engine.slotOf(binding);
      return readScope(binding, scope as Scope, argument, false);
    }
    const build = new Build(engine, scope, canWait ? 'resolve' : 'get');
    const wait = build.start(binding, argument);
    if (!wait) return build.result;
    const work = canWait ? wait : wait.then(() => build.discard());
    if (!scope) engine.track(work);
    if (canWait) return work.then(() => build.result);
    work.catch((error) => {
      // The caller has had ASYNC_PROVIDER, so the scope's closing afterwards is not worth a log
      // line.
      if (!(scope?.closed && error?.code === 'CLOSED')) engine.logFailure(error);
    });
    throw asyncProvider(binding.name);
  }
}

function scopeRequired(binding: Binding): DiError {
  return new DiError('SCOPE_REQUIRED', `${binding.name} exists only within a request.`, {
    path: scopeChain(binding),
    fix: "Open a scope with createScope(), and get it from there. An injected ModuleRef can reach it only from a provider that is itself made for the request: give that one `cycle: 'request'`.",
  });
}

function foreignScope({ name }: Binding): DiError {
  return new DiError('SCOPE_REQUIRED', `The resolver of ${name} got no scope of its application.`, {
    path: [name],
    fix: 'Pass a scope that createScope() of the same application has opened.',
  });
}
