import { NetError } from '../net-error.js';
import type { Schema } from '../schema.js';
import { type JsonSchema, jsonSchemaOf, type Side, stepsOf } from './json-schema.js';
import type { OpenApiOptions } from './options.js';

const PREFIX = '#/components/schemas/';
// What libraries call a definition that has no name: zod's __schema0, valibot's 0.
const ANONYMOUS = /^(__schema)?\d+$/;

/**
 * The document's named schemas. References are rewritten from the schema's root to the document's.
 */
export class Components {
  readonly schemas: Record<string, JsonSchema> = Object.create(null);
  readonly #options: OpenApiOptions;
  /** What each name stands for, and on which side it was first used. */
  readonly #owners = new Map<string, { fingerprint: string; side: Side }>();

  constructor(options: OpenApiOptions) {
    this.#options = options;
  }

  /** `label` names what has no name of its own. */
  add(label: string, schema: Schema, side: Side): JsonSchema {
    const converted = jsonSchemaOf(schema, side, this.#options);
    if (converted) return this.addJson(label, converted, side);
    throw new NetError(
      'INVALID_OPTION',
      `${label} is a ${schema['~standard'].vendor} schema, which cannot describe itself. Set openapi.toJsonSchema.`,
    );
  }

  addJson(label: string, converted: JsonSchema, side: Side): JsonSchema {
    const { $schema: _dialect, $defs, definitions, ...root } = converted;
    // By the reference that leads to each.
    const parts = new Map<string, JsonSchema>([['#', root]]);
    for (const [key, part] of Object.entries({ ...(definitions as object), ...$defs })) {
      parts.set(key, part);
    }
    const names = new Map<string, string>();

    const rebase = (part: JsonSchema): JsonSchema =>
      mapReferences(part, (key, rest) =>
        parts.has(key) ? PREFIX + nameOf(key) + rest : undefined,
      );
    const nameOf = (key: string): string => {
      if (names.has(key)) return names.get(key)!;
      const own = key === '#' ? label : ANONYMOUS.test(key) ? `${label}.${names.size}` : key;
      const name = this.#claim(own.replace(/[^\w.-]/g, '_'), fingerprintOf(key, parts), side);
      names.set(key, name);
      // Of two that differ only in allowing further keys, the request's is true of both.
      if (side === 'input' || !this.schemas[name]) this.schemas[name] = rebase(parts.get(key)!);
      return name;
    };
    return rebase(root);
  }

  /** One name has two schemas where a default or a transform makes the sides differ. */
  #claim(wanted: string, fingerprint: string, side: Side): string {
    const first = this.#owners.get(wanted);
    const isOtherSide = first && first.fingerprint !== fingerprint && first.side !== side;
    const stem = isOtherSide ? wanted + (side === 'input' ? 'Input' : 'Output') : wanted;
    for (let count = 1; ; count++) {
      const name = count === 1 ? stem : `${stem}${count}`;
      if (!this.#owners.has(name)) this.#owners.set(name, { fingerprint, side });
      if (this.#owners.get(name)!.fingerprint === fingerprint) return name;
    }
  }
}

/** A text that is equal for two definitions that accept the same fields, references included. */
function fingerprintOf(key: string, parts: Map<string, JsonSchema>): string {
  const reached = [key];
  const texts: string[] = [];
  for (const each of reached) {
    const numbered = mapReferences(parts.get(each) ?? {}, (target, rest) => {
      if (!reached.includes(target)) reached.push(target);
      return reached.indexOf(target) + rest;
    });
    texts.push(
      JSON.stringify(numbered, (name, value: unknown) =>
        name === 'additionalProperties' && value === false ? undefined : value,
      ),
    );
  }
  return texts.join();
}

/** A copy with each reference rewritten. `key` is that of a definition, or `#` for the root. */
function mapReferences(
  schema: JsonSchema,
  rewrite: (key: string, rest: string) => string | undefined,
): JsonSchema {
  return JSON.parse(JSON.stringify(schema), (name, value: unknown) => {
    if (name !== '$ref' || typeof value !== 'string' || !value.startsWith('#')) return value;
    const [, definition, rest = ''] = /^#(\/(?:\$defs|definitions)\/[^/]+)?(.*)$/s.exec(value)!;
    return rewrite(definition ? stepsOf(definition)[1]! : '#', rest) ?? value;
  }) as JsonSchema;
}
