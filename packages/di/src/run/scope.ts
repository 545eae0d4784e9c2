import type { Binding, Maker as AnyMaker } from '../link/binding.js';
import { resolvesDynamically } from '../link/resolves-dynamically.js';
import type { Wait } from '../maybe-async.js';
import type { Frame } from './frame.js';
import { after } from './lifecycle.js';
import type { OpenScopes } from './open-scopes.js';
import { closed, DiError, report } from '../errors.js';
import type { Owned } from './owned.js';
import type { Token } from '../declare/tokens.js';
import type { View } from './view.js';

/** The instances of one request. Made by `createScope`. */
export interface RequestScope extends AsyncDisposable {
  /** Resolves a token, as the module that opened the scope sees it, without waiting. */
  get<T>(token: Token<T>): T;
  /** Resolves a token, and waits for async factories. */
  resolve<T>(token: Token<T>): Promise<T>;
  /**
   * Disposes what the request made, in reverse. Returns no promise when there is nothing to wait
   * for; rejects, after running them all, if a disposer failed. While a resolution is unfinished it
   * returns at once, and the disposal follows when that has stopped.
   */
  close(): Promise<void> | undefined;
}

/** The options of `createScope`: log fields, and whether shutdown waits for the scope. */
export interface ScopeOptions {
  /**
   * Gives the fields for each line that the request writes through an injected `Logger`. It is
   * called with the scope's context, when a line is written.
   */
  logFields?: (context: never) => Record<string, unknown> | undefined;
  /** For a scope that nobody will close: the application's `close` does not wait, and closes it. */
  unref?: boolean;
}

export type Maker = AnyMaker<Scope>;

/** In a slot, tells a value that is `undefined` from one that is not made yet. */
export const UNDEFINED_VALUE = Symbol('nothing');

interface Disposal {
  /** The disposers that are running. */
  running: Promise<unknown> | undefined;
  /** Ends the wait for unfinished resolutions. */
  timer: NodeJS.Timeout | undefined;
  counted: boolean;
}

export class Scope implements RequestScope {
  /** The per-request values, each at the `slot` of its binding. */
  readonly values: unknown[];
  /** By slot too: what an unfinished resolution has begun to make. */
  building: (Frame | undefined)[] | undefined = undefined;
  owned: Owned[] | undefined = undefined;
  closed = false;
  /** Whether an injected ModuleRef has resolved in it, perhaps after its user was made. */
  resolvedDynamically = false;
  /** How many resolutions are unfinished. What they use is not disposed under them. */
  #resolving = 0;
  /** Set once it has anything to dispose or to wait for, which most scopes never do. */
  #disposal: Disposal | undefined = undefined;
  readonly #scopes: OpenScopes;

  constructor(
    readonly view: View,
    readonly context: unknown,
    readonly options: ScopeOptions | undefined,
    slots: number,
  ) {
    // oxlint-disable-next-line unicorn/no-new-array -- sized once, where growing would copy
    this.values = new Array(slots);
    this.#scopes = view.engine.scopes;
    if (!options?.unref) this.#scopes.count++;
  }

  get<T>(token: Token<T>): T {
    return this.view.get(token, this) as T;
  }

  async resolve<T>(token: Token<T>): Promise<T> {
    return this.view.run(this.view.binding(token), this, undefined) as T | Promise<T>;
  }

  own(owned: Owned): void {
    (this.owned ??= []).push(owned);
    this.register();
    if (this.closed && this.#resolving === 0) this.#disposeLate();
  }

  /** Makes the scope known to the application, which can then close it. */
  register(): Disposal {
    if (this.#disposal) return this.#disposal;
    const counted = !this.closed || this.#resolving > 0;
    if (counted) this.#scopes.owning.add(this);
    return (this.#disposal = { running: undefined, timer: undefined, counted });
  }

  enter(): void {
    this.#resolving++;
  }

  /** Ends a resolution. If the scope was closed meanwhile, the last one out disposes it. */
  leave(): Wait {
    return --this.#resolving === 0 && this.closed ? this.#disposeLate() : undefined;
  }

  /** Runs a compiled maker as one resolution. */
  make(maker: Maker, argument: unknown): unknown {
    this.enter();
    try {
      const value = maker(this, argument);
      this.assertOpen();
      return value;
    } finally {
      this.leave();
    }
  }

  close(): Promise<void> | undefined {
    if (this.closed) return this.#waitForDisposal();
    if (this.#disposal || this.#resolving > 0) return this.#closeOwning();
    this.closed = true;
    this.#uncount();
    return undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  abort(failures: DiError[]): Wait {
    this.closed = true;
    // Disposers that are still running have had their time.
    return this.#disposal?.running ? undefined : this.#dispose(failures);
  }

  assertOpen(): void {
    if (this.closed) throw closed('request scope');
  }

  #closeOwning(): Promise<void> | undefined {
    const disposal = this.register();
    this.closed = true;
    if (this.#resolving > 0) {
      // Waiting here would hang the response on a hung factory, and deadlock a hook that closes.
      disposal.timer = after(this.#scopes.timeoutMs, () => this.#disposeLate())?.unref();
      return undefined;
    }
    const failures: DiError[] = [];
    const wait = this.#dispose(failures);
    if (!wait && failures.length === 0) return undefined;
    return Promise.resolve(wait).then(() => report(failures, 'Closing the request scope'));
  }

  /** A second caller waits for the same work, and is not told of its failures. */
  #waitForDisposal(): Promise<void> | undefined {
    const running = this.#disposal?.running;
    if (!running || this.view.engine.lifecycle.hooks.caller()) return undefined;
    // Bounded, since the caller may be a disposer that was not recognised.
    return new Promise((resolve) => {
      const timer = after(this.#scopes.timeoutMs, resolve);
      void running.then(() => resolve(clearTimeout(timer)));
    });
  }

  #disposeLate(): Wait {
    const failures: DiError[] = [];
    const log = () => void failures.forEach((it) => this.view.engine.logFailure(it));
    return this.#dispose(failures)?.then(log) ?? log();
  }

  #dispose(failures: DiError[]): Wait {
    const disposal = this.register();
    if (disposal.running) return disposal.running.then(() => this.#dispose(failures));
    clearTimeout(disposal.timer);
    let due = this.owned ?? [];
    this.owned = undefined;
    if (this.#resolving > 0) {
      // An instance whose hook is running is left to the end of its resolution.
      this.owned = due.filter(({ state }) => state === 'starting');
      due = due.filter(({ state }) => state !== 'starting');
    }
    if (this.resolvedDynamically) {
      // Instances that inject a ModuleRef, and their dependents, are disposed first: they may use
      // anything.
      const rank = ({ binding }: Owned) => Number(resolvesDynamically(binding));
      due = due.toSorted((a, b) => rank(a) - rank(b));
    }
    const done = () => {
      disposal.running = undefined;
      this.#scopes.owning.delete(this);
      if (disposal.counted) this.#uncount();
      return void (disposal.counted = false);
    };
    const wait = this.view.engine.lifecycle.dispose(due, failures);
    return wait ? (disposal.running = wait.then(done)) : done();
  }

  #uncount(): void {
    if (!this.options?.unref && --this.#scopes.count === 0) this.#scopes.onNone?.();
  }
}

/** Reads a `useScope` value, once for each scope unless it is transient. */
export function readScope(
  binding: Binding,
  scope: Scope,
  argument: unknown,
  optional: boolean | undefined,
): unknown {
  const read = binding.use as (context: unknown, argument: unknown) => unknown;
  const value =
    binding.cycle === 'transient'
      ? read(scope.context, argument)
      : (scope.values[binding.slot] ??= read(scope.context, undefined));
  if (value === undefined && !optional) throw missingScopeValue(binding);
  return value;
}

function missingScopeValue({ name, module }: Binding): DiError {
  return new DiError(
    'MISSING_SCOPE_VALUE',
    `This request has no value for ${name} of ${module.name}.`,
    {
      path: [name],
      fix: 'Give createScope a context that holds it, or make the injection optional.',
    },
  );
}
