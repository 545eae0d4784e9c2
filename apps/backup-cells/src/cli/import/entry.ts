/**
 * A place in another tool's config. It remembers what was read, so that whatever an importer does
 * not know of is reported, and never lost in silence.
 */
export class Entry {
  readonly #children = new Map<string, Entry>();
  #isUsed = false;

  constructor(
    readonly value: unknown,
    readonly path = '',
  ) {}

  get exists(): boolean {
    return this.value !== undefined;
  }

  /** The first of these keys that is there. */
  get(...keys: [string, ...string[]]): Entry {
    const section = Object(this.value) as Record<string, unknown>;
    const key = keys.find((it) => Object.hasOwn(section, it));
    if (key === undefined || typeof this.value !== 'object') return new Entry(undefined);
    const step = Array.isArray(section) ? `[${key}]` : `${this.path && '.'}${key}`;
    const child = this.#children.get(key) ?? new Entry(section[key], this.path + step);
    this.#children.set(key, child);
    return child;
  }

  /** Undefined where it is empty, or is not a single value. */
  text(): string | undefined {
    if (typeof this.value !== 'string') return undefined;
    this.#isUsed = true;
    return this.value || undefined;
  }

  isTrue(): boolean {
    return /^(true|yes)$/i.test(this.text() ?? '');
  }

  pairs(): [string, Entry][] {
    const keys = typeof this.value === 'object' ? Object.keys(Object(this.value)) : [];
    return keys.map((key) => [key, this.get(key)]);
  }

  /** A single item may stand alone. */
  items(): Entry[] {
    if (Array.isArray(this.value)) return this.pairs().map(([, item]) => item);
    return this.value ? [this] : [];
  }

  texts(): string[] {
    return this.items().flatMap((item) => item.text() ?? []);
  }

  /** For what has no meaning here, or has had a remark of its own. */
  skip(): void {
    this.#isUsed = true;
  }

  /** The outermost places that say something, and that nobody has read. */
  unread(): string[] {
    if (this.#isUsed || isBlank(this.value)) return [];
    if (this.#children.size === 0) return [this.path];
    return this.pairs().flatMap(([, child]) => child.unread());
  }
}

function isBlank(value: unknown): boolean {
  return typeof value === 'object' ? Object.keys(Object(value)).length === 0 : !value;
}
