import type { Recipe } from '../link/binding.js';

/** A larger table inside a dependency is not searched; only the factory's keys are tried in it. */
const MAX_ENTRIES = 1000;

const large = new WeakSet<object>();

/** What a factory is given. */
export interface Inputs {
  /** The dependencies that outlive its result, and so may hold something to select. */
  sources: object[];
  /** The strings and numbers that it might look something up by, such as a tenant. */
  keys: Set<unknown>;
}

export function sortInputs({ edges }: Recipe, values: readonly unknown[], lasts: boolean): Inputs {
  const inputs: Inputs = { sources: [], keys: new Set() };
  edges.forEach(({ target }, index) => {
    const value = values[index];
    const made = target?.kind === 'class' || target?.kind === 'func';
    if (isObject(value) && (!made || (target.ready && !lasts))) inputs.sources.push(value);
    if (!isObject(value)) inputs.keys.add(value);
    else if (!target?.ready) ifReadable(() => valuesOf(value).forEach((it) => inputs.keys.add(it)));
  });
  for (const key of inputs.keys) {
    if (typeof key !== 'string' && typeof key !== 'number') inputs.keys.delete(key);
  }
  return inputs;
}

/**
 * The items, Map values and properties of the sources, and the named entries of their tables.
 * Their lists and sets are left out, since that is where a pool keeps the connections that it
 * lends, and those are to be given back.
 */
export function heldObjects(inputs: Inputs): Set<unknown> {
  const held = keyedObjects(inputs);
  const search = (source: object) => {
    for (const value of valuesOf(source)) if (isObject(value)) held.add(value);
    for (const table of tablesOf(source)) {
      if (large.has(table)) continue;
      const entries = entriesOf(table);
      if (entries.length > MAX_ENTRIES) large.add(table);
      for (const [key, value] of entries) {
        if (typeof key === 'string' && isObject(value)) held.add(value);
      }
    }
  };
  for (const source of inputs.sources) ifReadable(() => search(source));
  return held;
}

/** What the sources, or their tables, keep under one of the factory's keys. */
export function keyedObjects({ sources, keys }: Inputs): Set<unknown> {
  const found = new Set<unknown>();
  if (keys.size === 0) return found;
  const search = (table: object) => {
    for (const key of keys) {
      const value = isMap(table) ? table.get(key) : fieldOf(table, key as string);
      if (isObject(value)) found.add(value);
    }
  };
  for (const source of sources) ifReadable(() => [source, ...tablesOf(source)].forEach(search));
  return found;
}

/** A proxy or a module that is still loading may throw when looked at. */
function ifReadable(look: () => void): void {
  try {
    look();
  } catch {
    // What was found before the throw still counts.
  }
}

export function isObject(value: unknown): value is object {
  return Object(value) === value;
}

/** The Maps and plain objects among its properties. */
function tablesOf(source: object): object[] {
  if (Array.isArray(source) || isMap(source)) return [];
  return valuesOf(source).filter((value): value is object => {
    if (!isObject(value)) return false;
    const prototype: unknown = Object.getPrototypeOf(value);
    return prototype === Object.prototype || prototype === null || isMap(value);
  });
}

function isMap(value: object): value is Map<unknown, unknown> {
  return value instanceof Map;
}

function valuesOf(container: object): unknown[] {
  return Array.isArray(container) ? container : entriesOf(container).map(([, value]) => value);
}

function entriesOf(container: object): [unknown, unknown][] {
  if (isMap(container)) return [...container];
  if (ArrayBuffer.isView(container)) return [];
  return Object.keys(container).map((key) => [key, fieldOf(container, key)]);
}

/** Runs no getter. */
function fieldOf(container: object, key: string): unknown {
  return Object.getOwnPropertyDescriptor(container, key)?.value;
}
