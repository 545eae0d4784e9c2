/** Go's integers are bigint here, and its floats are number. */
export type Value = string | bigint | number | boolean | null | Value[] | Fields | Struct;

/** Go's map with text keys. */
export type Fields = Map<string, Value>;

export type Kind = 'string' | 'int' | 'float' | 'bool' | 'nil' | 'list' | 'map' | 'struct';

/** A function that a template can call. Each parameter is a kind, a struct's type, or `any`. */
export class Callable {
  constructor(
    readonly parameters: readonly string[],
    readonly body: (...args: never[]) => Value,
    /** The kind of any further arguments. */
    readonly rest?: string,
  ) {}
}

/** A value with named members. A template reaches these, and never a JavaScript property. */
export class Struct {
  readonly members: ReadonlyMap<string, Value | Callable>;

  constructor(
    readonly type: string,
    members: Record<string, Value | Callable>,
    /** What it prints as, and what it counts as in a comparison or in JSON. */
    readonly scalar?: { text: string; value: string | bigint },
  ) {
    this.members = new Map(Object.entries(members));
  }

  fields(): [string, Value][] {
    return [...this.members].filter(
      (member): member is [string, Value] => !(member[1] instanceof Callable),
    );
  }
}

/** A fault that depends on the data, and so shows in some runs alone. */
export class DataError extends Error {}

export function kindOf(value: Value): Kind {
  if (value === null) return 'nil';
  if (Array.isArray(value)) return 'list';
  if (value instanceof Map) return 'map';
  if (value instanceof Struct) return 'struct';
  if (typeof value === 'bigint') return 'int';
  if (typeof value === 'number') return 'float';
  return typeof value === 'string' ? 'string' : 'bool';
}

export function typeOf(value: Value): string {
  return value instanceof Struct ? value.type : kindOf(value);
}

export function scalarOf(value: Value): Value {
  return value instanceof Struct && value.scalar ? value.scalar.value : value;
}

export function isTrue(value: Value): boolean {
  if (Array.isArray(value)) return value.length > 0;
  return value instanceof Map ? value.size > 0 : Boolean(scalarOf(value));
}

/** A map's entries, in the order in which Go visits them. */
export function sortedEntries(map: Fields): [string, Value][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

/** As Go's %v prints it. */
export function show(value: Value): string {
  if (value === null) return '<nil>';
  if (typeof value === 'number') return showFloat(value);
  if (Array.isArray(value)) return `[${value.map(show).join(' ')}]`;
  if (value instanceof Map) {
    const entries = sortedEntries(value).map(([key, item]) => `${key}:${show(item)}`);
    return `map[${entries.join(' ')}]`;
  }
  if (!(value instanceof Struct)) return String(value);
  if (value.scalar) return value.scalar.text;
  const fields = value.fields().map(([, field]) => show(field));
  return `{${fields.join(' ')}}`;
}

function showFloat(value: number): string {
  const size = Math.abs(value);
  return size === 0 || (size >= 1e-4 && size < 1e6) ? String(value) : exponential(value);
}

/** Go writes an exponent with two digits at least. */
export function exponential(value: number, precision?: number): string {
  return value.toExponential(precision).replace(/e([+-])(\d)$/, 'e$10$2');
}

export function toJson(value: Value): string {
  const plain = scalarOf(value);
  if (typeof plain === 'bigint') return String(plain);
  if (Array.isArray(plain)) return `[${plain.map(toJson).join(',')}]`;
  if (!(plain instanceof Map || plain instanceof Struct)) return JSON.stringify(plain);
  const entries = plain instanceof Map ? sortedEntries(plain) : plain.fields();
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${toJson(item)}`).join(',')}}`;
}
