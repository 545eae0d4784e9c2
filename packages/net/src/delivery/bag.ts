/** A member's place in a bag: what it needs in order to leave. */
export interface BagEntry<T> {
  readonly member: T;
  index: number;
}

/**
 * Members that come and go all the time, in no order. A `Set` would do, but one that is added to and
 * deleted from at each request keeps rebuilding its table, which costs more than the request.
 */
export class Bag<T> {
  readonly #entries: (BagEntry<T> | undefined)[] = [undefined];
  #size = 0;

  get empty(): boolean {
    return this.#size === 0;
  }

  add(member: T): BagEntry<T> {
    const index = this.#size++;
    return (this.#entries[index] = { member, index });
  }

  delete(entry: BagEntry<T>): void {
    const entries = this.#entries;
    if (entries[entry.index] !== entry) return;
    const last = entries[--this.#size]!;
    last.index = entry.index;
    entries[entry.index] = last;
    entries[this.#size] = undefined;
  }

  /** A copy, so members may leave while it is walked. */
  list(): T[] {
    return this.#entries.slice(0, this.#size).map((entry) => entry!.member);
  }
}
