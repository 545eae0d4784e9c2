import { Injectable, Logger, type Application, type OnModuleDestroy } from '@cellwork/di';
import type { Messenger } from '@cellwork/net';
import type { Config } from '../config/config.js';
import { failureOf } from '../errors/failure-reply.js';

/** The cells that were booted from one reading of the config. */
export interface Generation {
  config: Config;
  app: Application;
  cells: Messenger;
}

type Watcher = (generation: Generation) => unknown;

/** Gives the daemon's providers the cells that are in force. Older ones close when their work ends. */
@Injectable()
export class Generations implements OnModuleDestroy {
  /** Set by the Reloader before any `onApplicationBootstrap`. */
  current!: Generation;
  readonly #watchers: Watcher[] = [];
  #held = new Set<Promise<unknown>>();
  #closed: Promise<unknown> = Promise.resolve();

  constructor(private readonly logger: Logger) {}

  /** Calls `watcher` now, and after each reload. */
  watch(watcher: Watcher): unknown {
    this.#watchers.push(watcher);
    return watcher(this.current);
  }

  /** Keeps the current cells open, through a reload too, until `work` has ended. */
  hold(work: Promise<unknown>): void {
    const held = this.#held;
    const release = () => held.delete(work);
    held.add(work);
    work.then(release, release);
  }

  /** Every watcher hears of `next` in the same tick, so none goes by another config than the rest. */
  async replace(next: Generation): Promise<void> {
    this.#retire();
    this.current = next;
    const tell = async (watcher: Watcher) => watcher(next);
    await Promise.all(this.#watchers.map((watcher) => tell(watcher).catch(this.#log)));
  }

  async onModuleDestroy(): Promise<void> {
    this.#retire();
    await this.#closed;
  }

  #retire(): void {
    const old: Generation | undefined = this.current;
    const closed = Promise.allSettled(this.#held).then(() => old?.app.close());
    this.#held = new Set();
    this.#closed = Promise.all([this.#closed, closed.catch(this.#log)]);
  }

  readonly #log = (error: unknown) => this.logger.error(failureOf(error).message);
}
