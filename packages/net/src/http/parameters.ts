import { dereference, type JsonSchema } from './json-schema.js';
import { invalid } from './read-body.js';

/**
 * Joins the query's and the path's parameters to the body. The path wins over the body, and the body
 * over the query: what `authenticate` has seen in the path is what the handler gets.
 */
export function withParameters(
  body: unknown,
  path: readonly [string, string][],
  query: URLSearchParams,
  schemaOf: () => JsonSchema | undefined,
): unknown {
  if (path.length === 0 && query.size === 0) return body === undefined ? {} : body;
  if (body !== undefined && (typeof body !== 'object' || body === null || Array.isArray(body))) {
    if (path.length === 0) return body;
    throw invalid('The body must be an object');
  }
  if (query.has('__proto__')) throw invalid('The key "__proto__" is not allowed');
  const root = schemaOf() ?? {};
  return { ...typed(query, root), ...body, ...typed(path, root) };
}

function typed(pairs: Iterable<[string, string]>, root: JsonSchema): object {
  const texts = new Map<string, string[]>();
  for (const [name, text] of pairs) if (!texts.get(name)?.push(text)) texts.set(name, [text]);
  const { properties = {} } = dereference(root, root);
  return Object.fromEntries(
    Array.from(texts, ([name, given]) => {
      const choices = alternatives(Object.hasOwn(properties, name) ? properties[name] : {}, root);
      const list = choices.find(({ type }) => type === 'array');
      if (!list && given.length === 1) return [name, fromText(given[0]!, choices)];
      return [name, given.map((text) => fromText(text, alternatives(list?.items, root)))];
    }),
  );
}

function alternatives(schema: JsonSchema | undefined, root: JsonSchema): JsonSchema[] {
  const resolved = dereference(schema ?? {}, root);
  return (resolved.anyOf ?? [resolved]).map((each) => dereference(each, root));
}

/** Text that does not read as the type stays text, and the route's schema says what is wrong. */
function fromText(text: string, choices: readonly JsonSchema[]): unknown {
  const types = choices.flatMap(({ type }) => type ?? []);
  if (types.includes('string')) return text;
  if (types.includes('boolean') && (text === 'true' || text === 'false')) return text === 'true';
  const isNumeric = types.includes('number') || types.includes('integer');
  return isNumeric && /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text) ? Number(text) : text;
}
