import type { QueryRunner } from 'typeorm';
import type { SourceRunner } from './runner.js';
import { Broadcaster } from './typeorm.js';

/** Calls subscribers and entity listeners in the context of the runner's own transaction. */
export class SourceBroadcaster extends Broadcaster {
  readonly #runner: SourceRunner;

  constructor(runner: SourceRunner) {
    super(runner as QueryRunner);
    this.#runner = runner;
  }

  static {
    for (const name of Object.getOwnPropertyNames(Broadcaster.prototype)) {
      if (!/^broadcast\w+Event$/.test(name)) continue;
      const broadcast = Reflect.get(Broadcaster.prototype, name) as (...args: unknown[]) => void;
      Reflect.set(this.prototype, name, function (this: SourceBroadcaster, ...args: unknown[]) {
        const { session } = this.#runner;
        if (!session.source.dataSource.hasListeners) return broadcast.apply(this, args);
        return session.enter(() => broadcast.apply(this, args));
      });
    }
  }
}
