import { bootFailed } from '../errors.js';
import type { DiError } from '../errors.js';
import type { Binding } from '../link/binding.js';
import type { Logger } from '../logging/logger.js';
import { andThen, inTurn, isThenable } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';
import { RunningHook, HookContext, isAsyncFunction } from './hook-context.js';
import {
  callsTo,
  describe,
  disposeFailed,
  functionOf,
  initCalls,
  invoke,
  release,
} from './owned.js';
import type { Call, Owned } from './owned.js';

/** Calls hooks in order, and owns what lives as long as the application. */
export class Lifecycle {
  readonly hooks = new HookContext();
  /** Whether what is made now gets `onApplicationBootstrap`: it does after boot's init. */
  serving = true;
  closing = false;
  /** The signal that the application is closing on. */
  signal: string | undefined;
  /** Each after all that it uses. */
  #owned: Owned[] = [];
  /** The bindings whose async disposers have been seen not to call back. */
  readonly #untraced = new WeakSet<Binding>();

  constructor(
    public logger: Logger,
    readonly slowHookMs: number,
  ) {}

  own(owned: Owned, holder: Binding): void {
    owned.holder = holder;
    this.#owned.push(owned);
  }

  /** Puts an instance after whatever its hooks have resolved, which it may go on using. */
  moveToEnd(owned: readonly Owned[]): void {
    for (const each of owned) moveToEnd(this.#owned, each);
  }

  /** Names the work in the log if it takes long. The timer keeps the process alive until then. */
  async warnIfSlow<T>(work: PromiseLike<T>, what: () => string): Promise<T> {
    const warn = () => this.logger.warn(`${what()} has not finished after ${this.slowHookMs} ms.`);
    const timer = after(this.slowHookMs, warn);
    try {
      return await work;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Runs the init hooks of one instance, unless they have been run. */
  init(owned: Owned, run = (call: Call) => this.#run(call, !!owned.holder)): Wait {
    if (owned.state !== 'new') return undefined;
    owned.state = 'starting';
    const started = () => void (owned.state = 'started');
    const failed = (error: unknown) => {
      owned.state = 'failed';
      throw error;
    };
    try {
      return inTurn(initCalls(owned), run)?.then(started, failed) ?? started();
    } catch (error) {
      return failed(error);
    }
  }

  /** Calls `onApplicationBootstrap` on a started instance, unless that has been done. */
  bootstrap(owned: Owned, run = (call: Call) => this.#run(call, true)): Wait {
    if (!this.serving || this.closing || owned.state !== 'started' || owned.bootstrap)
      return undefined;
    const outcome: Owned['bootstrap'] = (owned.bootstrap = { wait: undefined });
    return (outcome.wait = inTurn(callsTo(owned, 'onApplicationBootstrap'), run));
  }

  /** Initialises all that boot has created, then bootstraps it. `checkpoint` may throw to stop. */
  async start(checkpoint: () => void): Promise<void> {
    const run = (call: Call) => this.#runAtBoot(call, checkpoint, false);
    // What a hook causes to be made is initialised by whoever makes it.
    await inTurn(this.#owned.slice(), (owned) => this.init(owned, run));
    checkpoint();
    this.serving = true;
    await inTurn(this.#owned.slice(), (owned) => this.bootstrap(owned, run));
  }

  /** Bootstraps the instances of modules that were added after boot. */
  bootstrapAll(picks: (holder: Binding) => boolean, checkpoint: () => void): Wait {
    const run = (call: Call) => this.#runAtBoot(call, checkpoint, true);
    const inHook = this.hooks.caller() !== undefined;
    return inTurn(
      this.#owned.filter(({ holder }) => picks(holder as Binding)),
      // Another addModule may have begun it, and a hook must not wait for itself.
      (owned) => this.bootstrap(owned, run) ?? (inHook ? undefined : owned.bootstrap?.wait),
    );
  }

  async #runAtBoot(call: Call, checkpoint: () => void, traced: boolean): Promise<void> {
    checkpoint();
    try {
      const run = () => this.#run(call, true);
      await (traced ? this.hooks.run(new RunningHook(), true, run) : run());
    } catch (cause) {
      throw bootFailed(describe(call), cause, [call.binding.name]);
    }
  }

  /** Removes instances from those that the application owns, in order of creation. */
  disown(picks: (holder: Binding) => boolean): Owned[] {
    const taken = new Set(this.#owned.filter(({ holder }) => picks(holder as Binding)));
    this.#owned = this.#owned.filter((owned) => !taken.has(owned));
    return [...taken];
  }

  async drain(failures: DiError[], instances: readonly Owned[] = this.#owned): Promise<void> {
    for (const owned of new Set(instances.toReversed())) {
      if (owned.state !== 'started') continue;
      await this.#runAll(callsTo(owned, 'beforeApplicationShutdown'), failures, true);
    }
  }

  /** The instance to dispose next. */
  takeLast(): Owned | undefined {
    return this.#owned.pop();
  }

  /** Disposes the instances, the last first, whichever of their hooks throw. */
  dispose(instances: readonly Owned[], failures: DiError[]): Wait {
    return inTurn(instances.toReversed(), (owned) => {
      const calls = release(owned);
      if (calls.length > 0 && owned.holder === owned.binding) owned.binding.disposed = true;
      return this.#runAll(calls, failures, !!owned.holder);
    });
  }

  #runAll(calls: readonly Call[], failures: DiError[], lasting: boolean): Wait {
    return inTurn(calls, (call) => {
      const record = (cause: unknown) => void failures.push(disposeFailed(call, cause));
      const activation = new RunningHook();
      // Async tracing is too costly for every request, so a disposer is traced only until it has
      // run once without calling the container. If it calls later, a timeout ends the wait.
      const probes =
        !lasting && isAsyncFunction(functionOf(call)) && !this.#untraced.has(call.binding);
      const traced = lasting || probes || this.closing;
      try {
        const run = () => this.#run(call, lasting);
        const wait = (this.hooks.run(activation, traced, run) as Wait)?.catch(record);
        if (!probes) return wait;
        return andThen(wait, () => void (activation.reentered || this.#untraced.add(call.binding)));
      } catch (cause) {
        return record(cause);
      }
    });
  }

  /** The hooks of a request are not timed. */
  #run(call: Call, timed: boolean): Wait {
    const result = invoke(call, this.signal);
    if (!isThenable(result)) return undefined;
    return timed ? this.warnIfSlow(result, () => describe(call)) : Promise.resolve(result);
  }
}

export function moveToEnd<T>(list: T[], item: T): void {
  const index = list.lastIndexOf(item);
  if (index >= 0 && index < list.length - 1) list.push(...list.splice(index, 1));
}

/** Like `setTimeout`, but a delay too long for it, such as Infinity, means never. */
export function after(ms: number, run: () => void): NodeJS.Timeout | undefined {
  return ms < 2 ** 31 ? setTimeout(run, ms) : undefined;
}
