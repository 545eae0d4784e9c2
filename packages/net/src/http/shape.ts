import { type JsonSchema, NATIVE, type Native, partsOf } from './json-schema.js';

/** What a value may be, with references and unions flattened: enough to give text its type. */
export class Shape {
  readonly types = new Set<string>();
  readonly natives = new Set<Native>();
  /** The texts that it may be, unless it may be any. */
  texts: Set<unknown> | undefined = new Set();
  readonly properties = new Map<string, Shape>();
  /** For the keys of a record, and for the items of a list. */
  others: Shape | undefined;
  items: Shape | undefined;
  /** For the first items of a tuple. */
  firstItems: (Shape | undefined)[] = [];

  property(name: string): Shape {
    return this.properties.get(name) ?? this.others ?? UNKNOWN;
  }

  item(at: number): Shape {
    return this.firstItems[at] ?? this.items ?? UNKNOWN;
  }

  mayBe(text: string): boolean {
    return !this.texts || this.texts.has(text);
  }
}

export const UNKNOWN = new Shape();

export function shapeOf(root: JsonSchema): Shape {
  const ids = new Map<JsonSchema, number>();
  const made = new Map<string, Shape>();
  const idOf = (part: JsonSchema): number => ids.get(part) ?? ids.set(part, ids.size).size - 1;

  const build = (schemas: (JsonSchema | boolean | undefined)[]): Shape | undefined => {
    const parts = new Set(
      schemas.flatMap((each) => (typeof each === 'object' ? partsOf(each, root) : [])),
    );
    if (parts.size === 0) return undefined;
    // A recursive schema comes back to a set of parts that has a shape already.
    const key = Array.from(parts, idOf).sort().join();
    if (made.has(key)) return made.get(key);
    const shape = new Shape();
    made.set(key, shape);

    const all = [...parts];
    for (const part of all) addTypes(shape, part);
    for (const name of new Set(all.flatMap((part) => Object.keys(part.properties ?? {})))) {
      shape.properties.set(name, build(all.map((part) => part.properties?.[name])) ?? UNKNOWN);
    }
    shape.others = build(all.map((part) => part.additionalProperties));
    shape.items = build(all.map((part) => part.items));
    const length = Math.max(...all.map((part) => part.prefixItems?.length ?? 0));
    shape.firstItems = Array.from({ length }, (_, at) =>
      build(all.map((part) => part.prefixItems?.[at] ?? part.items)),
    );
    return shape;
  };
  return build([root]) ?? UNKNOWN;
}

function addTypes(shape: Shape, part: JsonSchema): void {
  const native = part[NATIVE];
  if (native) return void shape.natives.add(native);
  const values = part.enum ?? ('const' in part ? [part.const] : undefined);
  const types = [part.type ?? values?.map((value) => typeof value) ?? []].flat();
  for (const type of types) shape.types.add(type === 'integer' ? 'number' : type);
  if (!types.includes('string')) return;
  if (!values) shape.texts = undefined;
  for (const value of values ?? []) shape.texts?.add(value);
}
