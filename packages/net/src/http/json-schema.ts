import { ByteStream } from '../byte-stream.js';
import type { Schema } from '../schema.js';
import type { OpenApiOptions } from './options.js';

/** Marks what stands for a value that JSON does not have. It stays out of the OpenAPI document. */
export const NATIVE = 'x-cellwork-native';
export type Native = 'date' | 'bigint' | 'bytes' | 'stream' | 'void';

/** The part of JSON Schema that the gateway reads. */
export interface JsonSchema {
  type?: string | string[];
  format?: string;
  const?: unknown;
  enum?: unknown[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  items?: JsonSchema | boolean;
  prefixItems?: JsonSchema[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  $ref?: string;
  $defs?: Record<string, JsonSchema>;
  [NATIVE]?: Native;
  [keyword: string]: unknown;
}

export const COMBINATORS = ['anyOf', 'oneOf', 'allOf'] as const;

export type Side = 'input' | 'output';
type Converters = Record<Side, (options: object) => object>;

interface ZodNode {
  zodSchema: { _zod: { def: { type: string }; bag?: { Class?: unknown } } };
  jsonSchema: JsonSchema;
}

export const BINARY: JsonSchema = { type: 'string', format: 'binary' };

const WRITTEN_AS: Record<Native, JsonSchema> = {
  date: { type: 'string', format: 'date-time' },
  bigint: { type: 'string', pattern: '^-?[0-9]+$' },
  bytes: { type: 'string', contentEncoding: 'base64' },
  stream: BINARY,
  void: {},
};

// By default zod throws on types that JSON lacks, such as dates.
const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: ZodNode): void {
    const native = nativeOf(zodSchema._zod);
    if (native) Object.assign(jsonSchema, WRITTEN_AS[native], { [NATIVE]: native });
  },
};

function nativeOf({ def: { type }, bag }: ZodNode['zodSchema']['_zod']): Native | undefined {
  if (type === 'date' || type === 'bigint') return type;
  if (type === 'void' || type === 'undefined') return 'void';
  if (bag?.Class === Uint8Array || bag?.Class === Buffer) return 'bytes';
  return bag?.Class === ByteStream ? 'stream' : undefined;
}

/** Nothing, if neither the schema's library nor the user can convert it. */
export function jsonSchemaOf(
  schema: Schema,
  side: Side,
  options: OpenApiOptions | undefined,
): JsonSchema | undefined {
  if (schema === ByteStream.schema) return { ...BINARY, [NATIVE]: 'stream' };
  const { vendor, jsonSchema } = schema['~standard'] as { vendor: string; jsonSchema?: Converters };
  const libraryOptions = vendor === 'zod' ? ZOD_OPTIONS : undefined;
  const converted =
    jsonSchema?.[side]({ target: 'draft-2020-12', libraryOptions }) ??
    options?.toJsonSchema?.(schema, side);
  return converted as JsonSchema | undefined;
}

/** The steps of a reference into its own document: `#/$defs/A` has `$defs` and `A`. */
export function stepsOf(reference: string): string[] {
  const steps = reference.split('/').slice(1);
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** The schema, and all that it refers to or is a union or an intersection of. */
export function partsOf(
  schema: JsonSchema,
  root: object,
  found = new Set<JsonSchema>(),
): JsonSchema[] {
  if (typeof schema === 'object' && !found.has(schema)) {
    found.add(schema);
    const target = targetOf(schema, root);
    const parts = COMBINATORS.flatMap((keyword) => schema[keyword] ?? []);
    for (const part of target ? [target, ...parts] : parts) partsOf(part, root, found);
  }
  return [...found];
}

export function targetOf({ $ref }: JsonSchema, root: object): JsonSchema | undefined {
  if (!$ref?.startsWith('#')) return undefined;
  const step = (at: unknown, key: string): unknown => (at as JsonSchema | undefined)?.[key];
  return stepsOf($ref).reduce(step, root) as JsonSchema | undefined;
}
