import type { Binding } from '../link/binding.js';
import { DiError, messageOf } from '../errors.js';
import { callHook, hasHook } from '../declare/hooks.js';
import type { Hook } from '../declare/hooks.js';

/** An instance that has hooks, and whose owner is to call them. */
export interface Owned {
  readonly binding: Binding;
  readonly instance: unknown;
  /** False until its init hooks have finished. One that never started is not asked to stop. */
  started: boolean;
}

/** One call into a user's code. */
export interface Call {
  readonly binding: Binding;
  readonly hook: Hook | 'dispose';
  readonly instance: unknown;
}

const { dispose: DISPOSE, asyncDispose: ASYNC_DISPOSE } = Symbol;

/** Returns nothing for an instance without hooks, which needs no owner. */
export function toOwned(binding: Binding, instance: unknown): Owned | undefined {
  // Reflect.get skips the inline cache, which only costs time when each class is seen once.
  const { get } = Reflect;
  const object = Object(instance) as object;
  const starts =
    typeof get(object, 'onModuleInit') === 'function' ||
    (binding.role === 'module' && typeof get(object, 'onInit') === 'function');
  const hooked =
    starts ||
    binding.dispose ||
    get(object, 'onModuleDestroy') ||
    get(object, ASYNC_DISPOSE) ||
    get(object, DISPOSE) ||
    get(object, 'onApplicationBootstrap') ||
    get(object, 'beforeApplicationShutdown');
  return hooked ? { binding, instance, started: !starts } : undefined;
}

export function callsTo({ binding, instance }: Owned, ...hooks: Hook[]): Call[] {
  return hooks
    .filter((hook) => hasHook(Object(instance), hook))
    .map((hook) => ({ binding, instance, hook }));
}

export function initCalls(owned: Owned): Call[] {
  return owned.binding.role === 'module'
    ? callsTo(owned, 'onModuleInit', 'onInit')
    : callsTo(owned, 'onModuleInit');
}

export function disposalCalls(owned: Owned): Call[] {
  const { binding, instance, started } = owned;
  if (binding.dispose) return [{ binding, instance, hook: 'dispose' }];
  const release = callsTo(owned, Symbol.asyncDispose, Symbol.dispose).slice(0, 1);
  return started ? [...callsTo(owned, 'onModuleDestroy'), ...release] : release;
}

export function invoke({ binding, instance, hook }: Call): unknown {
  return hook === 'dispose' ? binding.dispose?.(instance) : callHook(instance, hook);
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
    fix: 'Fix the original error, which is the `cause` of this one. The other hooks still ran.',
  });
}
