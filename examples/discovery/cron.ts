// A plugin: a decorator, and a module that finds its uses at boot.
import { setTimeout as sleep } from 'node:timers/promises';
import { Application, createDecorator, Injectable, Logger, Module } from '@cellwork/di';

/** Calls the method again and again, with this many milliseconds between the calls. */
export const Every = createDecorator<number>('Every');

@Injectable({ deps: [Application, Logger] })
class Scheduler {
  #stopped = new AbortController();
  #loops: Promise<void>[] = [];

  constructor(
    private app: Application,
    private logger: Logger,
  ) {}

  onApplicationBootstrap() {
    this.#loops = this.app.discover(Every).map(async ({ metadata, instance, method }) => {
      const { signal } = this.#stopped;
      while (await sleep(metadata, true, { signal }).catch(() => false)) {
        try {
          await instance[method!]();
        } catch (error) {
          this.logger.error('A job failed', error, { method });
        }
      }
    });
  }

  async beforeApplicationShutdown() {
    this.#stopped.abort();
    await Promise.all(this.#loops);
  }
}

@Module({ consumers: [Scheduler] })
export class CronModule {}
