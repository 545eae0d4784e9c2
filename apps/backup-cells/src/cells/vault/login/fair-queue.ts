/** Runs one job at a time, taking turns between clients, so that none can starve the others. */
export class FairQueue {
  readonly #queues = new Map<string, (() => Promise<void>)[]>();
  readonly #maxPerClient: number;
  #isRunning = false;

  constructor(maxPerClient: number) {
    this.#maxPerClient = maxPerClient;
  }

  /** Gives undefined, at once, if this client has too many jobs waiting. */
  add<T>(client: string, job: () => Promise<T>): Promise<T> | undefined {
    const queue = this.#queues.get(client) ?? [];
    if (queue.length >= this.#maxPerClient) return undefined;
    return new Promise<T>((resolve, reject) => {
      queue.push(() => job().then(resolve, reject));
      this.#queues.set(client, queue);
      if (!this.#isRunning) void this.#run();
    });
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    // A map's iterator also visits what is added meanwhile, so adding again goes to the back.
    for (const [client, queue] of this.#queues) {
      await queue.shift()!();
      this.#queues.delete(client);
      if (queue.length > 0) this.#queues.set(client, queue);
    }
    this.#isRunning = false;
  }
}
