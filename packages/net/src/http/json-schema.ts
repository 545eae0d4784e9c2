import type { Schema } from '../schema.js';
import type { OpenApiOptions } from './options.js';

/** The part of JSON Schema that the gateway reads. */
export interface JsonSchema {
  type?: string | string[];
  format?: string;
  properties?: Record<string, JsonSchema>;
  required?: string[];
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  $ref?: string;
  $defs?: Record<string, JsonSchema>;
  [keyword: string]: unknown;
}

type Side = 'input' | 'output';
type Converters = Record<Side, (options: object) => object>;

interface ZodNode {
  zodSchema: { _zod: { def: { type: string } } };
  jsonSchema: JsonSchema;
}

// Left to itself zod refuses these types; the gateway writes them as strings.
const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: ZodNode): void {
    const { type } = zodSchema._zod.def;
    if (type === 'date') Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
    if (type === 'bigint') Object.assign(jsonSchema, { type: 'string', pattern: '^-?[0-9]+$' });
  },
};

/** Nothing, if neither the schema's library nor the user can convert it. */
export function jsonSchemaOf(
  schema: Schema,
  side: Side,
  options: OpenApiOptions | undefined,
): JsonSchema | undefined {
  const { vendor, jsonSchema } = schema['~standard'] as { vendor: string; jsonSchema?: Converters };
  const libraryOptions = vendor === 'zod' ? ZOD_OPTIONS : undefined;
  const converted =
    jsonSchema?.[side]({ target: 'draft-2020-12', libraryOptions }) ??
    options?.toJsonSchema?.(schema, side);
  return converted as JsonSchema | undefined;
}

/** What a schema stands for, if it is only a reference into the definitions of `root`. */
export function dereference(schema: JsonSchema, root: JsonSchema): JsonSchema {
  return root.$defs?.[schema.$ref?.replace('#/$defs/', '') ?? ''] ?? schema;
}
