// npm may install this package more than once, and a class that one copy has decorated is then
// booted by another. These let the copies recognise each other's work. A change to the shape of
// anything that they share needs a new key.

/** One value for all copies in the process. */
export function shared<T>(name: string, make: () => T): T {
  const home = globalThis as unknown as Record<symbol, T | undefined>;
  return (home[Symbol.for(`@cellwork/di:1:${name}`)] ??= make());
}

const sharedNames = shared('classes', () => new WeakMap<object, string>());

/** Makes a class equal to the one of that name in every other copy, for `instanceof` too. */
export function shareClass(type: abstract new (...args: never[]) => unknown, name: string): void {
  const brand = Symbol.for(`@cellwork/di:1:${name}`);
  shareToken(type, name);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value: (value: unknown) => typeof value === 'object' && value !== null && brand in value,
  });
}

/** Makes a class the same token as the one of that name in every other copy. */
export function shareToken(type: object, name: string): void {
  sharedNames.set(type, name);
}

export function isSameToken(token: unknown, ours: object): boolean {
  return typeof token === 'function' && sharedNames.get(token) === sharedNames.get(ours);
}
