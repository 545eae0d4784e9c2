import type { Binding, Maker as AnyMaker } from '../link/binding.js';
import type { Frame } from './build.js';
import { closed, DiError, report } from '../errors.js';
import { disposalCalls } from './owned.js';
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
   * for; rejects, after running them all, if a disposer failed.
   */
  close(): Promise<void> | undefined;
}

/** The second argument of `createScope`. */
export interface ScopeOptions {
  /**
   * Gives the fields for each line that the request writes through an injected `Logger`. It is
   * called with the scope's context, when a line is written.
   */
  logFields?: (context: never) => Record<string, unknown> | undefined;
}

export type Maker = AnyMaker<Scope>;

/** In a slot, tells a value that is `undefined` from one that is not made yet. */
export const NOTHING = Symbol('nothing');

export class Scope implements RequestScope {
  /** The per-request values, each at the `slot` of its binding. */
  readonly values: unknown[];
  /** By slot too: what an unfinished resolution has begun to make. */
  building: (Frame | undefined)[] | undefined = undefined;
  owned: Owned[] | undefined = undefined;
  closed = false;
  #closing: Promise<void> | undefined = undefined;

  constructor(
    readonly view: View,
    readonly context: unknown,
    readonly options: ScopeOptions | undefined,
    slots: number,
  ) {
    // oxlint-disable-next-line unicorn/no-new-array -- sized once, where growing would copy
    this.values = new Array(slots);
  }

  get<T>(token: Token<T>): T {
    return this.view.get(token, this) as T;
  }

  async resolve<T>(token: Token<T>): Promise<T> {
    return this.view.run(this.view.binding(token), this, undefined) as T | Promise<T>;
  }

  own(owned: Owned): void {
    (this.owned ??= []).push(owned);
  }

  close(): Promise<void> | undefined {
    this.closed = true;
    return this.owned ? this.#dispose(this.owned) : this.#closing;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  assertOpen(): void {
    if (this.closed) throw closed('request scope');
  }

  #dispose(owned: Owned[]): Promise<void> | undefined {
    this.owned = undefined;
    const failures: DiError[] = [];
    const calls = owned.reverse().flatMap(disposalCalls);
    const wait = this.view.engine.lifecycle.runAll(calls, failures, false);
    if (!wait && failures.length === 0) return undefined;
    // A second caller waits for the same work, and is not told of its failures again.
    this.#closing = Promise.resolve(wait).then(() => {});
    return this.#closing.then(() => report(failures, 'Closing the request scope'));
  }
}

/** Reads a `useScope` value, once for each scope unless it is transient. */
export function readScope(
  binding: Binding,
  scope: Scope,
  argument: unknown,
  optional: boolean,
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
