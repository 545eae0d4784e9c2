/** Runs one job at a time, taking turns between clients, so that none can starve the others. */
export class FairQueue {
  readonly #lines = new Map<string, (() => Promise<void>)[]>();
  readonly #maxPerClient: number;
  #isRunning = false;

  constructor(maxPerClient: number) {
    this.#maxPerClient = maxPerClient;
  }

  /** Gives undefined, at once, if this client has too many jobs waiting. */
  add<T>(client: string, job: () => Promise<T>): Promise<T> | undefined {
    const line = this.#lines.get(client) ?? [];
    if (line.length >= this.#maxPerClient) return undefined;
    return new Promise<T>((resolve, reject) => {
      line.push(() => job().then(resolve, reject));
      this.#lines.set(client, line);
      if (!this.#isRunning) void this.#run();
    });
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    // A map's iterator also visits what is added meanwhile, so adding again goes to the back.
    for (const [client, line] of this.#lines) {
      await line.shift()!();
      this.#lines.delete(client);
      if (line.length > 0) this.#lines.set(client, line);
    }
    this.#isRunning = false;
  }
}
