import type { Exposure } from './exposures.js';
import { checkKey, invalid, isContainer, parseJson } from './json-body.js';
import { type JsonSchema, NATIVE } from './json-schema.js';
import type { Parameters } from './router.js';
import { type Shape, shapeOf, UNKNOWN } from './shape.js';

/** Names and values as a query or a form has them. A value that is not text is a file. */
export type Pairs = Iterable<readonly [name: string, value: unknown]>;

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const INTEGER = /^-?\d{1,1000}$/;
const DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/**
 * Coerces path, query and form values to the types of one route's request schema. Text that does
 * not read as its type stays text, and the route's schema then says what is wrong.
 */
export class Fields {
  readonly #shape: Shape;
  readonly #maxDepth: number;
  /** Whether the schema has dates, bigints or bytes, to be made from their text. */
  readonly #revives: boolean;

  constructor(root: JsonSchema | undefined, { http }: Exposure, maxDepth: number) {
    this.#shape = root ? shapeOf(root) : UNKNOWN;
    this.#maxDepth = maxDepth;
    // Without `http`, a schema converts for itself, and may rely on getting text.
    this.#revives = http !== undefined && JSON.stringify(root ?? {}).includes(NATIVE);
  }

  /**
   * The path wins over the body, and the body over the query: what `authenticate` has seen in the
   * path is what the handler gets.
   */
  join(body: unknown, path: Parameters, query: string): unknown {
    const joined = path.length === 0 && query === '' ? body : this.#join(body, path, query);
    if (joined === undefined) return this.#shape.natives.has('void') ? undefined : {};
    return this.#revives ? revive(joined, this.#shape) : joined;
  }

  ofForm(pairs: Pairs): Record<string, unknown> {
    return this.#group(pairs, this.#shape, true, 1);
  }

  #join(body: unknown, path: Parameters, query: string): unknown {
    if (body !== undefined && (!isContainer(body) || Array.isArray(body))) {
      if (path.length === 0) return body;
      throw invalid('The body must be an object');
    }
    const shape = this.#shape;
    const joined = query === '' ? {} : this.#group(new URLSearchParams(query), shape, false, 1);
    if (body) Object.assign(joined, body);
    for (const [name, text] of path) joined[name] = this.#single(text, shape.property(name), false);
    return joined;
  }

  /** Repeated names make a list, and `filter[min]` an object, where the schema has one. */
  #group(pairs: Pairs, shape: Shape, isForm: boolean, depth: number): Record<string, unknown> {
    if (depth > this.#maxDepth) throw invalid(`A field is nested more than ${this.#maxDepth} deep`);
    const values = new Map<string, unknown[]>();
    const nested = new Map<string, [string, unknown][]>();
    for (const [name, value] of pairs) {
      const [, outer = '', key, rest] = shape.properties.has(name) ? [] : (bracketsIn(name) ?? []);
      const { types } = shape.property(outer);
      if (key === '' && rest === '' && types.has('array')) {
        // `tags[]=` is how an empty list is written.
        listAt(values, outer).push(...(value === '' ? [] : [value]));
      } else if (key && types.has('object')) {
        listAt(nested, outer).push([key + rest, value]);
      } else if (!isForm || value !== '' || !isNeverEmpty(shape.property(name))) {
        listAt(values, name).push(value);
      }
    }

    const fields: Record<string, unknown> = {};
    for (const [name, given] of values) {
      const field = shape.property(name);
      fields[name] =
        given.length === 1
          ? this.#single(given[0], field, isForm)
          : given.map((each, at) => this.#typed(each, field.item(at), isForm));
    }
    for (const [name, inner] of nested) {
      fields[name] = this.#group(inner, shape.property(name), isForm, depth + 1);
    }
    return fields;
  }

  #single(value: unknown, shape: Shape, isForm: boolean): unknown {
    if (!shape.types.has('array')) return this.#typed(value, shape, isForm);
    const isNested = [shape.items, ...shape.firstItems].some(
      (item) => item?.types.has('object') || item?.types.has('array'),
    );
    const whole = isNested && typeof value === 'string' ? this.#json(value) : undefined;
    return Array.isArray(whole) ? whole : [this.#typed(value, shape.item(0), isForm)];
  }

  #typed(value: unknown, shape: Shape, isForm: boolean): unknown {
    if (typeof value !== 'string' || shape.mayBe(value)) return value;
    const { types } = shape;
    if (types.has('number') && NUMBER.test(value)) {
      // Rounding a long id would name another record.
      const number = Number(value);
      return Number.isSafeInteger(number) || !/^-?\d+$/.test(value) ? number : value;
    }
    if (types.has('boolean')) {
      if (value === 'true' || (isForm && value === 'on')) return true;
      if (value === 'false') return false;
    }
    if (types.has('null') && value === 'null') return null;
    return types.has('object') || types.has('array') ? (this.#json(value) ?? value) : value;
  }

  #json(text: string): unknown {
    return /^[[{]/.test(text) ? parseJson(text, this.#maxDepth) : undefined;
  }
}

function bracketsIn(name: string): RegExpExecArray | null {
  return name.endsWith(']') ? /^([^[]+)\[([^\]]*)\](.*)$/s.exec(name) : null;
}

function listAt<T>(lists: Map<string, T[]>, name: string): T[] {
  checkKey(name);
  return lists.get(name) ?? lists.set(name, []).get(name)!;
}

/** A browser sends an input that was left blank as empty text. */
function isNeverEmpty(shape: Shape): boolean {
  return !shape.mayBe('') && !shape.types.has('array') && shape.types.size + shape.natives.size > 0;
}

function revive(value: unknown, shape: Shape): unknown {
  if (shape === UNKNOWN) return value;
  if (typeof value === 'string') return shape.mayBe(value) ? value : nativeOf(value, shape);
  if (Array.isArray(value)) return value.map((item, at) => revive(item, shape.item(at)));
  if (!isContainer(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const entries = Object.entries(value);
  return Object.fromEntries(entries.map(([key, item]) => [key, revive(item, shape.property(key))]));
}

function nativeOf(text: string, { natives }: Shape): unknown {
  if (natives.has('bigint') && INTEGER.test(text)) return BigInt(text);
  if (natives.has('date') && isDate(text)) return new Date(text);
  const isBase64 = natives.has('bytes') && text.length % 4 === 0 && BASE64.test(text);
  return isBase64 ? Buffer.from(text, 'base64') : text;
}

/** `Date` alone would roll 30 February over into March. */
function isDate(text: string): boolean {
  const day = text.slice(0, 10);
  return DATE.test(text) && new Date(day).toJSON()?.startsWith(day) === true;
}
