/** A bound on how many messages are held, and on their size together. */
export class Quota {
  readonly #maxCount: number;
  readonly #maxBytes: number;
  #count = 0;
  #bytes = 0;

  constructor(maxCount: number, maxBytes: number) {
    this.#maxCount = maxCount;
    this.#maxBytes = maxBytes;
  }

  /** False if there is no room. One message alone always fits. */
  take(bytes: number): boolean {
    if (this.#count >= this.#maxCount) return false;
    if (this.#count > 0 && this.#bytes + bytes > this.#maxBytes) return false;
    this.#count++;
    this.#bytes += bytes;
    return true;
  }

  release(bytes: number): void {
    this.#count--;
    this.#bytes -= bytes;
  }
}
