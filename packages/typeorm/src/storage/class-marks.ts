/** What a decorator has recorded on classes. A subclass inherits it, as it does proxies. */
export class ClassMarks<T> {
  readonly #marks = new WeakMap<object, T>();

  hasOwn(target: object): boolean {
    return this.#marks.has(target);
  }

  set(target: object, mark: T): void {
    this.#marks.set(target, mark);
  }

  get(target: unknown): T | undefined {
    if (typeof target !== 'function') return undefined;
    return this.#marks.get(target) ?? this.get(Object.getPrototypeOf(target));
  }
}
