/** Fits in a message of any transport. */
const maxPull = 2 ** 19;
/** Smaller chunks, such as a zip's headers, are joined: a message for each would cost more. */
const minPull = 2 ** 16;

/** Hands out a stream of chunks in pieces of a handy size. */
export class Transfer {
  readonly #chunks: AsyncGenerator<Buffer, void>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncGenerator<Buffer, void>) {
    this.#chunks = chunks;
  }

  /** Empty at the end. */
  async pull(): Promise<Buffer> {
    const parts: Buffer[] = [];
    let length = 0;
    while (length < minPull) {
      if (this.#rest.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) break;
        this.#rest = next.value;
      }
      const part = this.#rest.subarray(0, maxPull - length);
      this.#rest = this.#rest.subarray(part.length);
      parts.push(part);
      length += part.length;
    }
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts, length);
  }

  async close(): Promise<void> {
    await this.#chunks.return();
  }
}
