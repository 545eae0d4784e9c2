import { hookOf } from '../declare/hooks.js';
import type { Hook } from '../declare/hooks.js';
import { DiError, messageOf } from '../errors.js';
import type { Binding } from '../link/binding.js';
import type { Wait } from '../maybe-async.js';

/** An instance that has hooks, and whose owner is to call them. */
export class Owned {
  /** One that never started gets its disposer, but no `onModuleDestroy`. */
  state: 'new' | 'starting' | 'failed' | 'started' | 'disposed';
  /** The permanent binding that it is, or was made for. Absent when a request owns it. */
  holder: Binding | undefined = undefined;
  /** The outcome of its `onApplicationBootstrap`, once that has been called. */
  bootstrap: { wait: Wait } | undefined = undefined;
  /** A factory may give one object to several owners. The last to close disposes it. */
  owners = 1;
  /** The instance is somebody else's, so nothing but the provider's `dispose` is called. */
  borrowed = false;
  /** A table to take the instance out of, once it is disposed. */
  listedIn: WeakMap<object, Owned> | undefined = undefined;

  constructor(
    readonly binding: Binding,
    readonly instance: unknown,
    starts: boolean,
  ) {
    this.state = starts ? 'new' : 'started';
  }
}

/** One call into a user's code. */
export interface Call {
  readonly binding: Binding;
  readonly hook: Hook | 'dispose';
  readonly instance: unknown;
}

const { dispose: DISPOSE, asyncDispose: ASYNC_DISPOSE } = Symbol;

/** A quick look that rules most instances out. */
function mayHaveHooks(instance: unknown): boolean {
  if (typeof instance !== 'object' || instance === null) return typeof instance === 'function';
  // Reflect.get skips the inline cache, which only costs time when each class is seen once.
  const { get } = Reflect;
  try {
    const hook: unknown =
      get(instance, 'onModuleInit') ??
      get(instance, 'onModuleDestroy') ??
      get(instance, ASYNC_DISPOSE) ??
      get(instance, DISPOSE) ??
      get(instance, 'onApplicationBootstrap') ??
      get(instance, 'beforeApplicationShutdown') ??
      get(instance, 'onApplicationShutdown');
    return hook !== undefined;
  } catch {
    return true;
  }
}

/** Returns nothing for an instance without hooks, which needs no owner. */
export function toOwned(binding: Binding, instance: unknown): Owned | undefined {
  if (binding.dispose === false) return undefined;
  if (!binding.dispose && binding.role !== 'module' && !mayHaveHooks(instance)) return undefined;
  const starts =
    hookOf(instance, 'onModuleInit') || (binding.role === 'module' && hookOf(instance, 'onInit'));
  const hooked =
    starts ||
    binding.dispose ||
    hookOf(instance, 'onModuleDestroy') ||
    hookOf(instance, Symbol.asyncDispose) ||
    hookOf(instance, Symbol.dispose) ||
    hookOf(instance, 'onApplicationBootstrap') ||
    hookOf(instance, 'beforeApplicationShutdown') ||
    hookOf(instance, 'onApplicationShutdown');
  return hooked ? new Owned(binding, instance, !!starts) : undefined;
}

export function callsTo({ binding, instance, borrowed }: Owned, ...hooks: Hook[]): Call[] {
  if (borrowed) return [];
  return hooks
    .filter((hook) => hookOf(instance, hook))
    .map((hook) => ({ binding, instance, hook }));
}

export function initCalls(owned: Owned): Call[] {
  return owned.binding.role === 'module'
    ? callsTo(owned, 'onModuleInit', 'onInit')
    : callsTo(owned, 'onModuleInit');
}

/** Gives up one owner's share, and returns the calls that dispose the instance if it was the last. */
export function release(owned: Owned): Call[] {
  if (--owned.owners > 0) return [];
  const { binding, instance, state, holder } = owned;
  owned.state = 'disposed';
  owned.listedIn?.delete(instance as object);
  if (binding.dispose) return [{ binding, instance, hook: 'dispose' }];
  const calls = state === 'started' ? callsTo(owned, 'onModuleDestroy') : [];
  if (state === 'started' && holder) calls.push(...callsTo(owned, 'onApplicationShutdown'));
  if (hookOf(instance, Symbol.asyncDispose))
    calls.push({ binding, instance, hook: Symbol.asyncDispose });
  else if (hookOf(instance, Symbol.dispose))
    calls.push({ binding, instance, hook: Symbol.dispose });
  return calls;
}

export function functionOf({ binding, instance, hook }: Call): unknown {
  return hook === 'dispose' ? binding.dispose : hookOf(instance, hook);
}

export function invoke(call: Call, signal?: string): unknown {
  const run = functionOf(call) as ((argument?: unknown) => unknown) | undefined;
  if (call.hook === 'dispose') return run?.(call.instance);
  return call.hook === 'onApplicationShutdown'
    ? run?.call(call.instance, signal)
    : run?.call(call.instance);
}

export function describe({ binding, hook }: Call): string {
  const symbol = hook === Symbol.dispose ? 'Symbol.dispose' : 'Symbol.asyncDispose';
  const member = typeof hook === 'string' ? `.${hook}` : `[${symbol}]`;
  const name = binding.kind === 'class' ? (binding.use as () => unknown).name : binding.name;
  return `${name}${member}()${binding.role === 'module' ? '' : ` in ${binding.module.name}`}`;
}

export function disposeFailed(call: Call, cause: unknown): DiError {
  return new DiError('DISPOSE_FAILED', `${describe(call)} failed: ${messageOf(cause)}`, {
    path: [call.binding.name],
    cause,
    fix: 'See `error.cause` for what was thrown, and where. The other hooks still ran.',
  });
}
