/** Stops a piece of work, once. An AbortController would do, at several times the cost. */
export class Interrupt {
  reason: Error | undefined;
  readonly #listeners: ((reason: Error) => void)[] = [];

  fire(reason: Error): void {
    if (this.reason) return;
    this.reason = reason;
    for (const listener of this.#listeners) listener(reason);
  }

  listen(listener: (reason: Error) => void): void {
    if (this.reason) listener(this.reason);
    else this.#listeners.push(listener);
  }

  throwIfFired(): void {
    if (this.reason) throw this.reason;
  }

  /** Settles like `work`, or rejects as soon as this fires. The work itself goes on. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      work.then(resolve, reject);
      this.listen(reject);
    });
  }
}
