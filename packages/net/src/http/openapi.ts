import { NetError } from '../net-error.js';
import type { Schema } from '../schema.js';
import { type Exposure, isParameter } from './exposures.js';
import { dereference, type JsonSchema, jsonSchemaOf } from './json-schema.js';
import type { OpenApiOptions } from './options.js';

const TEXT = { type: 'string' };
const ERROR_BODY: JsonSchema = {
  type: 'object',
  required: ['err'],
  properties: {
    err: TEXT,
    errs: { type: 'array', items: { type: 'object', properties: { src: TEXT, err: TEXT } } },
  },
};

/** The OpenAPI 3.1 document of a gateway. */
export function describeGateway(exposures: readonly Exposure[], options: OpenApiOptions): object {
  const components = new Components(options);
  const paths: Record<string, Record<string, object>> = {};
  const ids = new Set<string>();
  for (const exposure of exposures) {
    const segments = exposure.segments.map((segment) =>
      isParameter(segment) ? `{${segment.slice(1)}}` : encodeURIComponent(segment),
    );
    let id = exposure.address.replace(/[^\w.-]/g, '_');
    while (ids.has(id)) id += '_';
    ids.add(id);
    (paths[`/${segments.join('/')}`] ??= {})[exposure.method.toLowerCase()] = {
      ...operation(exposure, id, components),
      ...(options.bearer && !exposure.public && { security: [{ bearer: [] }] }),
    };
  }
  const securitySchemes = options.bearer
    ? { bearer: { type: 'http', scheme: 'bearer' } }
    : undefined;
  const document = {
    openapi: '3.1.0',
    info: { title: options.title, version: options.version },
    paths,
    components: { schemas: components.schemas, securitySchemes },
  };
  // Without the keys that are undefined, and sharing nothing with the next document.
  return JSON.parse(JSON.stringify(document)) as object;
}

function operation(exposure: Exposure, id: string, components: Components): object {
  const { address, route, method, segments } = exposure;
  const request = components.add(`${id}.request`, route?.request, 'input');
  const response = components.add(`${id}.response`, route?.response, 'output');
  const progress = route?.progress && components.add(`${id}.progress`, route.progress, 'output');

  const inPath = segments.filter(isParameter).map((segment) => segment.slice(1));
  const { properties = {}, required = [] } = request;
  const others = Object.keys(properties).filter((name) => !inPath.includes(name));
  const hasBody = method !== 'GET' && method !== 'DELETE';
  const parameter = (name: string, place: string): object => ({
    name,
    in: place,
    required: place === 'path' || required.includes(name),
    schema: properties[name] ?? TEXT,
  });
  const body = request.properties && {
    ...request,
    properties: Object.fromEntries(others.map((name) => [name, properties[name]])),
    required: required.filter((name) => others.includes(name)),
  };

  return {
    operationId: id,
    tags: [address.slice(0, address.indexOf(':'))],
    description: route?.description,
    parameters: [
      ...inPath.map((name) => parameter(name, 'path')),
      ...(hasBody ? [] : others.map((name) => parameter(name, 'query'))),
    ],
    requestBody: hasBody
      ? {
          required: body ? body.required.length > 0 : route?.request !== undefined,
          content: json(body ?? request),
        }
      : undefined,
    responses: {
      200: {
        description: 'The result',
        content: {
          ...json(response),
          ...(progress && { 'text/event-stream': { schema: TEXT, 'x-progress': progress } }),
        },
      },
      default: { description: 'An error', content: json({ $ref: '#/components/schemas/Error' }) },
    },
  };
}

function json(schema: object): object {
  return { 'application/json': { schema } };
}

/** A schema's references are relative to itself; in the document they must start from the top. */
class Components {
  readonly schemas: Record<string, JsonSchema> = { Error: ERROR_BODY };
  readonly #options: OpenApiOptions;

  constructor(options: OpenApiOptions) {
    this.#options = options;
  }

  add(name: string, schema: Schema | undefined, side: 'input' | 'output'): JsonSchema {
    if (!schema) return {};
    const root = jsonSchemaOf(schema, side, this.#options);
    if (!root) {
      const { vendor } = schema['~standard'];
      throw new NetError(
        'INVALID_OPTION',
        `${name} is a ${vendor} schema, which cannot describe itself. Set openapi.toJsonSchema.`,
      );
    }
    const keys = Object.keys(root.$defs ?? {});
    const nameOf = (key: string): string => `${name}.${keys.indexOf(key)}`;
    let refersToItself = false;
    const rebase = ({ $schema: _dialect, $defs: _definitions, ...rest }: JsonSchema): JsonSchema =>
      JSON.parse(JSON.stringify(rest), (key, value: unknown) => {
        if (key !== '$ref' || typeof value !== 'string' || !value.startsWith('#')) return value;
        const defined = keys.find((each) => value === `#/$defs/${each}`);
        if (defined !== undefined) return `#/components/schemas/${nameOf(defined)}`;
        refersToItself = true;
        return `#/components/schemas/${name}${value.slice(1)}`;
      }) as JsonSchema;

    for (const key of keys) this.schemas[nameOf(key)] = rebase(root.$defs![key]!);
    const rebased = rebase(dereference(root, root));
    if (refersToItself) this.schemas[name] = rebased;
    return rebased;
  }
}
