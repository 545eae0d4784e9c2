import type { AsyncLocalStorage } from 'node:async_hooks';
import { isThenable } from '../maybe-async.js';

/** A hook or a factory that is running, and that the container is waiting for. */
export class RunningHook<Resolution = unknown> {
  running = true;
  /** Whether it has called back into the container. */
  reentered = false;
  /** The unfinished resolutions that it has started, and may be waiting for. */
  resolutions: Set<Resolution> | undefined = undefined;
}

/** Tells whether the container is being called from one of the hooks that it is waiting for. */
export class HookContext {
  #onStack: RunningHook | undefined;
  #storage: AsyncLocalStorage<RunningHook> | undefined;
  #traced = 0;

  caller(): RunningHook | undefined {
    const activation = this.#onStack ?? (this.#traced > 0 ? this.#storage?.getStore() : undefined);
    if (!activation?.running) return undefined;
    activation.reentered = true;
    return activation;
  }

  /**
   * Only a traced hook is recognised after its first `await`. On Node 20 tracing slows every
   * promise of the process, so it is switched on for no longer than the hook runs.
   */
  run<T>(activation: RunningHook, traced: boolean, hook: () => T): T | Promise<unknown> {
    const outer = this.#onStack;
    const end = () => {
      activation.running = false;
      if (traced && --this.#traced === 0) this.#storage?.disable();
    };
    let waits = false;
    this.#onStack = activation;
    if (traced) this.#traced++;
    try {
      const result = traced ? this.#openStorage().run(activation, hook) : hook();
      waits = isThenable(result);
      return waits ? Promise.resolve(result).finally(end) : result;
    } finally {
      this.#onStack = outer;
      if (!waits) end();
    }
  }

  #openStorage(): AsyncLocalStorage<RunningHook> {
    const { AsyncLocalStorage: Storage } = process.getBuiltinModule('node:async_hooks');
    return (this.#storage ??= new Storage<RunningHook>());
  }
}

export function isAsyncFunction(value: unknown): boolean {
  return typeof value === 'function' && Reflect.get(value, Symbol.toStringTag) === 'AsyncFunction';
}
