const SLOTS = 256;

/**
 * Calls by their ids, which count up. A `Map` that is added to and deleted from at each call keeps
 * rebuilding its table, and its old tables keep finished calls alive until a full collection: that
 * cost more than all the rest of a call. So only the calls that linger are in one.
 */
export class IdTable<T> {
  size = 0;
  readonly #ids = new Float64Array(SLOTS);
  readonly #recent: (T | undefined)[] = Array.from({ length: SLOTS });
  readonly #older = new Map<number, T>();

  get(id: number): T | undefined {
    const slot = id & (SLOTS - 1);
    return (this.#ids[slot] === id ? this.#recent[slot] : undefined) ?? this.#older.get(id);
  }

  set(id: number, value: T): void {
    this.delete(id);
    const slot = id & (SLOTS - 1);
    const earlier = this.#recent[slot];
    if (earlier !== undefined) this.#older.set(this.#ids[slot]!, earlier);
    this.#ids[slot] = id;
    this.#recent[slot] = value;
    this.size++;
  }

  delete(id: number): void {
    const slot = id & (SLOTS - 1);
    if (this.#ids[slot] === id && this.#recent[slot] !== undefined) this.#recent[slot] = undefined;
    else if (this.#older.size === 0 || !this.#older.delete(id)) return;
    this.size--;
  }

  /** A copy, by id. */
  values(): T[] {
    const entries = [...this.#older];
    for (const [slot, value] of this.#recent.entries()) {
      if (value !== undefined) entries.push([this.#ids[slot]!, value]);
    }
    return entries.sort(([a], [b]) => a - b).map(([, value]) => value);
  }
}
