const AT_ONCE = 32;

/**
 * Spreads a burst of messages over turns of the event loop, in their order. The first answers then
 * leave while the rest are handled, and caller and callee work side by side instead of by turns.
 */
export class Pacer {
  readonly #backlog: (() => void)[] = [];
  #taken = 0;

  /** `job` must not throw. */
  run(job: () => void): void {
    if (this.#taken === 0) setImmediate(this.#turn);
    if (this.#taken++ < AT_ONCE && this.#backlog.length === 0) job();
    else this.#backlog.push(job);
  }

  /** Resolves once all that came before has run. */
  caughtUp(): Promise<void> {
    return new Promise((resolve) => this.run(resolve));
  }

  readonly #turn = (): void => {
    const backlog = this.#backlog;
    // At least half, or a flood would be read faster than it is handled.
    const jobs = backlog.splice(0, Math.max(AT_ONCE, backlog.length >> 1));
    this.#taken = backlog.length;
    if (backlog.length > 0) setImmediate(this.#turn);
    for (const job of jobs) job();
  };
}
