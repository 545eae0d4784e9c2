import { bootFailed } from '../errors.js';
import type { DiError } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import { callsTo, describe, disposalCalls, disposeFailed, initCalls, invoke } from './owned.js';
import type { Call, Owned } from './owned.js';
import { andThen, inTurn, isThenable } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';

/** Owns what lives as long as the application, and calls its hooks in order. */
export class Lifecycle {
  /** In order of creation, which puts dependencies first. */
  readonly #owned: Owned[] = [];
  readonly #instances = new Set<unknown>();

  constructor(
    public logger: Logger,
    private readonly slowHookMs: number,
  ) {}

  own(owned: Owned): void {
    this.#owned.push(owned);
    if (Object(owned.instance) === owned.instance) this.#instances.add(owned.instance);
  }

  owns(instance: unknown): boolean {
    return this.#instances.has(instance);
  }

  /** Names the work in the log if it takes long. The timer keeps the process alive until then. */
  async watch<T>(work: PromiseLike<T>, what: () => string): Promise<T> {
    const warn = () => this.logger.warn(`${what()} has not finished after ${this.slowHookMs} ms.`);
    const timer = this.slowHookMs < 2 ** 31 ? setTimeout(warn, this.slowHookMs) : undefined;
    try {
      return await work;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Runs the init hooks of one instance. Those of a request are not timed. */
  init(owned: Owned, timed: boolean): Wait {
    if (owned.started) return undefined;
    return andThen(
      inTurn(initCalls(owned), (call) => this.#run(call, timed)),
      () => void (owned.started = true),
    );
  }

  /** Initialises all that boot has created, then announces it. `checkpoint` may throw to stop. */
  async start(checkpoint: () => void): Promise<void> {
    const run = async (call: Call) => {
      checkpoint();
      try {
        await this.#run(call, true);
      } catch (cause) {
        throw bootFailed(describe(call), cause, [call.binding.name]);
      }
    };
    // What a hook causes to be made later on is initialised by whoever makes it.
    for (const owned of this.#owned.slice()) {
      if (owned.started) continue;
      for (const call of initCalls(owned)) await run(call);
      owned.started = true;
    }
    for (const owned of this.#owned.slice()) {
      for (const call of callsTo(owned, 'onApplicationBootstrap')) await run(call);
    }
  }

  async drain(failures: DiError[]): Promise<void> {
    for (const owned of this.#owned.toReversed()) {
      if (owned.started)
        await this.runAll(callsTo(owned, 'beforeApplicationShutdown'), failures, true);
    }
  }

  async destroy(failures: DiError[]): Promise<void> {
    for (let owned = this.#owned.pop(); owned; owned = this.#owned.pop()) {
      await this.runAll(disposalCalls(owned), failures, true);
    }
    this.#instances.clear();
  }

  /** Runs every call, whichever of them throw. */
  runAll(calls: readonly Call[], failures: DiError[], timed: boolean): Wait {
    return inTurn(calls, (call) => {
      const record = (cause: unknown) => void failures.push(disposeFailed(call, cause));
      try {
        return this.#run(call, timed)?.catch(record);
      } catch (cause) {
        return record(cause);
      }
    });
  }

  #run(call: Call, timed: boolean): Wait {
    const result = invoke(call);
    if (!isThenable(result)) return undefined;
    return timed ? this.watch(result, () => describe(call)) : Promise.resolve(result);
  }
}
