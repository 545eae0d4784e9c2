import { runDetached } from '../transactions/context.js';

/** Background work that repeats until it is stopped. */
export class PeriodicTask {
  readonly #keepsAlive: boolean;
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #stopped = false;

  /** @param keepsAlive Whether its pauses keep the process running. */
  constructor(keepsAlive = false) {
    this.#keepsAlive = keepsAlive;
  }

  /** `work` must not reject, and resolves with the milliseconds until its next turn. */
  start(work: () => Promise<number>, delay = 0): void {
    if (this.#stopped) return;
    const turn = (): void => {
      this.#running = work().then((next) => this.start(work, next));
    };
    this.#timer = runDetached(() => setTimeout(turn, delay));
    if (!this.#keepsAlive) this.#timer.unref();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#running;
  }
}
