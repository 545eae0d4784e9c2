export interface SampledFile {
  path: string;
  size: number;
}

/** Draws a fair sample from a list of any length, within a number of files and of bytes. */
export class Sampler {
  readonly #drawn: SampledFile[] = [];
  #seen = 0;

  constructor(
    private readonly limits: { files: number; size: number },
    private readonly random: () => number = Math.random,
  ) {}

  offer(file: SampledFile): void {
    if (file.size > this.limits.size) return;
    // Reservoir sampling that also shuffles, so that `take` can drop files without bias.
    const slot = Math.floor(this.random() * ++this.#seen);
    if (slot >= this.limits.files) return;
    if (this.#drawn.length < this.limits.files) this.#drawn.push(this.#drawn[slot] ?? file);
    this.#drawn[slot] = file;
  }

  take(): SampledFile[] {
    let room = this.limits.size;
    return this.#drawn.filter(({ size }) => {
      if (size > room) return false;
      room -= size;
      return true;
    });
  }
}
