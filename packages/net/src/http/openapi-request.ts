import { hasBody, isParameter } from '../contracts-http.js';
import type { Exposure } from './exposures.js';
import { BINARY, COMBINATORS, type JsonSchema, NATIVE, partsOf, targetOf } from './json-schema.js';

const TEXT: JsonSchema = { type: 'string' };
const MEDIA_TYPES = {
  json: 'application/json',
  form: 'application/x-www-form-urlencoded',
  multipart: 'multipart/form-data',
  bytes: 'application/octet-stream',
};

/** Splits a request's schema among the path, the query and the body. */
export class RequestDescription {
  readonly #exposure: Exposure;
  readonly #schema: JsonSchema;
  /** What references are resolved in. */
  readonly #document: object;
  readonly #inPath: string[];

  constructor(exposure: Exposure, schema: JsonSchema, document: object) {
    this.#exposure = exposure;
    this.#schema = schema;
    this.#document = document;
    this.#inPath = exposure.segments.filter(isParameter).map((segment) => segment.slice(1));
  }

  /** `pathNames` are those of the document's path, which another route may have given. */
  parameters(pathNames: readonly string[]): object[] {
    const { method, http, body, headers } = this.#exposure;
    const inBody = hasBody(method, http) && body !== 'bytes';
    const inQuery = this.#fieldsOf(this.#schema).filter(
      (name) => !inBody && !this.#inPath.includes(name) && name !== http?.stream,
    );
    return [
      ...this.#inPath.map((name, at) => ({
        name: pathNames[at],
        in: 'path',
        required: true,
        schema: this.#field(name),
      })),
      ...inQuery.map((name) => ({
        name,
        in: 'query',
        required: this.#requires(this.#schema, name),
        ...this.#queryStyle(this.#field(name)),
      })),
      // OpenAPI describes these three in other places.
      ...[...new Set(headers)]
        .filter((name) => !/^(accept|content-type|authorization)$/.test(name))
        .map((name) => ({ name, in: 'header', schema: TEXT })),
      ...(http?.cookies ?? []).map((name) => ({ name, in: 'cookie', schema: TEXT })),
    ];
  }

  body(): object | undefined {
    const { method, http, body, route } = this.#exposure;
    const type = MEDIA_TYPES[body];
    if (body === 'bytes') return { required: true, content: { [type]: { schema: BINARY } } };
    if (!hasBody(method, http) || this.#schema[NATIVE] === 'void') return undefined;
    const fields = this.#fieldsOf(this.#schema);
    const others = fields.filter((name) => !this.#inPath.includes(name));
    const schema = this.#forBody(this.#schema);
    const required =
      fields.length === 0
        ? route?.request !== undefined && !this.#has(this.#schema, 'object')
        : this.#requires(this.#schema, others);
    const nested =
      body === 'form' ? others.filter((name) => this.#has(this.#field(name), 'object')) : [];
    const encoding = nested.map((name) => [name, { style: 'deepObject', explode: true }]);
    const content = { schema, encoding: nested.length ? Object.fromEntries(encoding) : undefined };
    return { required, content: { [type]: content } };
  }

  /** Without the path's fields, and with files as a form has them. */
  #forBody(schema: JsonSchema, depth = 0): JsonSchema {
    const { body, http } = this.#exposure;
    const isMoved = (name: string): boolean => this.#inPath.includes(name);
    // Left as it is, a reference keeps its name. The depth ends a union that includes itself.
    if (depth > 8 || (body !== 'multipart' && !this.#fieldsOf(schema).some(isMoved))) return schema;
    const { $ref: _reference, ...own } = schema;
    const target = targetOf(schema, this.#document);
    if (target) return this.#forBody({ ...target, ...own }, depth + 1);

    const copy = { ...schema };
    for (const keyword of COMBINATORS) {
      copy[keyword] &&= schema[keyword]!.map((part) => this.#forBody(part, depth + 1));
    }
    // The path may be what told the members of a union apart.
    if (copy.oneOf && !copy.anyOf && this.#inPath.length > 0)
      [copy.anyOf, copy.oneOf] = [copy.oneOf, undefined];
    copy.required &&= copy.required.filter((name) => !isMoved(name));
    copy.properties &&= Object.fromEntries(
      Object.entries(copy.properties)
        .filter(([name]) => !isMoved(name))
        .sort(([a], [b]) => Number(a === http?.stream) - Number(b === http?.stream))
        .map(([name, field]) => [name, body === 'multipart' ? this.#asPart(name, field) : field]),
    );
    return copy;
  }

  #asPart(name: string, field: JsonSchema): JsonSchema {
    const isFile = (schema: JsonSchema): boolean => this.#fieldsOf(schema).includes('bytes');
    if (name === this.#exposure.http?.stream || isFile(field)) return BINARY;
    return typeof field.items === 'object' && isFile(field.items)
      ? { ...field, items: BINARY }
      : field;
  }

  #queryStyle(schema: JsonSchema): object {
    const isNested = (inner: JsonSchema | boolean | undefined): boolean =>
      typeof inner === 'object' && (this.#has(inner, 'object') || this.#has(inner, 'array'));
    const inner = partsOf(schema, this.#document).flatMap((part) => [
      part.items,
      part.additionalProperties,
      ...Object.values(part.properties ?? {}),
    ]);
    // No style of OpenAPI's goes deeper than one level.
    if (inner.some(isNested)) return { content: { 'application/json': { schema } } };
    return this.#has(schema, 'object')
      ? { style: 'deepObject', explode: true, schema }
      : { schema };
  }

  #has(schema: JsonSchema, type: string): boolean {
    return partsOf(schema, this.#document).some((part) => [part.type].flat().includes(type));
  }

  #fieldsOf(schema: JsonSchema): string[] {
    const parts = partsOf(schema, this.#document);
    return [...new Set(parts.flatMap((part) => Object.keys(part.properties ?? {})))];
  }

  #field(name: string): JsonSchema {
    const found = partsOf(this.#schema, this.#document).flatMap(({ properties }) =>
      properties?.[name] ? [properties[name]] : [],
    );
    const distinct = [...new Map(found.map((each) => [JSON.stringify(each), each])).values()];
    return distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? TEXT);
  }

  /** Whether every value of the schema has the field, or one of the fields. */
  #requires(schema: JsonSchema, names: string | string[], depth = 0): boolean {
    const holds = (part: JsonSchema): boolean =>
      depth < 8 && this.#requires(part, names, depth + 1);
    const target = targetOf(schema, this.#document);
    return Boolean(
      [names].flat().some((name) => schema.required?.includes(name)) ||
      (target && holds(target)) ||
      schema.allOf?.some(holds) ||
      (schema.anyOf ?? schema.oneOf)?.every(holds),
    );
  }
}
