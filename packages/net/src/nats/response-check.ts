import { isDeepStrictEqual } from 'node:util';
import { detailsOf, type Parsed, type Schema } from '../schema.js';
import type { Parsing } from './envelopes.js';

type Convert = (options: { target: string }) => unknown;

/**
 * A response is sent as the output of the callee's schema, and a schema can only check input. So
 * the callee says where the two differ, and the caller checks the rest against its own contract.
 */
export function describeParsing(
  schema: Schema | undefined,
  body: unknown,
): Parsing | Promise<Parsing> {
  if (!schema) return false;
  const describe = (again: Parsed): Parsing => {
    if (again.issues) return detailsOf(again.issues).map(({ src }) => src);
    return isDeepStrictEqual(again.value, body) ? false : [];
  };
  try {
    const again = schema['~standard'].validate(body);
    return again instanceof Promise ? again.then(describe, () => ['']) : describe(again);
  } catch {
    return [''];
  }
}

/** The body that the caller is to get, or how it breaks the contract. The schema may throw. */
export function checkResponse(
  schema: Schema,
  body: unknown,
  parsing: Parsing | undefined,
): Parsed | Promise<Parsed> {
  // A node of version 0.1 does not say.
  const converted = parsing ?? (keepsTypes(schema) ? [] : ['']);
  if (converted && converted.includes('')) return { value: body };
  const conclude = (parsed: Parsed): Parsed => {
    if (!converted) return parsed;
    const issues = (parsed.issues ?? []).filter((issue) => {
      const { src } = detailsOf([issue])[0]!;
      // Items of a list are converted alike, and the callee names only the first hundred.
      return !converted.some((path) => withoutIndexes(path) === withoutIndexes(src));
    });
    return issues.length > 0 ? { issues } : { value: body };
  };
  const parsed = schema['~standard'].validate(body);
  return parsed instanceof Promise ? parsed.then(conclude) : conclude(parsed);
}

function withoutIndexes(path: string): string {
  return path.replace(/\[\d+]/g, '[]');
}

const known = new WeakMap<Schema, boolean>();

/** Whether a schema is known, by its JSON Schemas, to give the types that it takes. */
function keepsTypes(schema: Schema): boolean {
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: Record<string, Convert> };
  const typesOf = (side: string): string =>
    JSON.stringify(jsonSchema![side]!({ target: 'draft-2020-12' }), (key, value: unknown) =>
      ['additionalProperties', 'required', 'default'].includes(key) ? undefined : value,
    );
  try {
    if (!known.has(schema)) known.set(schema, typesOf('input') === typesOf('output'));
  } catch {
    known.set(schema, false);
  }
  return known.get(schema)!;
}
