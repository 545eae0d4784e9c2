import { STATUS_CODES } from 'node:http';
import { hasBody } from '../contracts-http.js';
import { failure, type STATUS_OF } from '../failures.js';
import { baseStatus } from '../messages.js';
import type { Schema } from '../schema.js';
import { showError } from './error-format.js';
import type { Exposure } from './exposures.js';
import { BINARY, type JsonSchema, NATIVE } from './json-schema.js';
import type { Components } from './openapi-components.js';
import type { GatewayOptions } from './options.js';
import { allowsBody } from './respond.js';

type Code = keyof typeof STATUS_OF;
type Content = Record<string, { schema: JsonSchema; 'x-progress'?: JsonSchema }>;
interface Response {
  description: string;
  headers?: Record<string, object> | undefined;
  content?: Content | undefined;
}

const TEXT = { type: 'string' };
const JSON_TYPE = 'application/json';

const ERROR_BODY: JsonSchema = {
  type: 'object',
  required: ['err'],
  properties: {
    err: TEXT,
    errs: { type: 'array', items: { type: 'object', properties: { src: TEXT, err: TEXT } } },
  },
};

/** The answers that are not errors, and the errors that the contract declares. */
export function describeOwnResponses(
  exposure: Exposure,
  id: string,
  components: Components,
): Record<string, Response> {
  const { route, statuses, hasEvents } = exposure;
  const describe = (label: string, schema: Schema | undefined): JsonSchema =>
    schema ? components.add(`${id}.${label}`, schema, 'output') : {};
  const schema = describe('response', route?.response);
  const content: Content =
    schema[NATIVE] === 'stream' ? { '*/*': { schema: BINARY } } : { [JSON_TYPE]: { schema } };
  const isVoid = schema[NATIVE] === 'void';
  const usual = isVoid ? [204] : mayBeEmpty(route?.response) ? [200, 204] : [200];

  const responses: Record<string, Response> = {};
  for (const status of statuses ?? usual) {
    const hasContent = !isVoid && allowsBody(status) && status < 300;
    responses[status] = respond(exposure, status, hasContent ? content : undefined);
  }
  if (hasEvents && route?.progress) {
    const events = { schema: TEXT, 'x-progress': describe('progress', route.progress) };
    const response = (responses[200] ??= { description: 'Server-sent events' });
    response.content = { ...response.content, 'text/event-stream': events };
  }
  for (const [status, error] of Object.entries(route?.errors ?? {})) {
    const described = describe(status, error);
    const body = described[NATIVE] === 'void' ? undefined : { [JSON_TYPE]: { schema: described } };
    responses[status] = respond(exposure, Number(status), body);
  }
  return responses;
}

/** The schema of the errors that no contract declares. */
export function describeErrorBody(options: GatewayOptions, components: Components): JsonSchema {
  const own = options.openapi?.errorSchema;
  if (own) return components.add('Error', own, 'output');
  if (options.formatError) return {};
  const named = { $ref: '#/$defs/Error', $defs: { Error: ERROR_BODY } };
  return components.addJson('Error', named, 'output');
}

/** Adds the errors that the gateway and the network give by themselves. */
export function addFrameworkErrors(
  responses: Record<string, Response>,
  exposure: Exposure,
  { authenticate, formatError, timeout }: GatewayOptions,
  schema: JsonSchema,
): void {
  const { route, method, http, auth, body } = exposure;
  const takesBody = hasBody(method, http);
  const possible: Partial<Record<Code, unknown>> = {
    INVALID_BODY: takesBody || route?.request,
    UNAUTHORIZED: authenticate && auth !== 'none',
    FORBIDDEN: method === 'POST' && body !== 'json',
    TOO_LARGE: takesBody,
    UNSUPPORTED_MEDIA_TYPE: takesBody,
    BUSY: route?.concurrency,
    DEADLINE_EXCEEDED: (route?.timeout ?? timeout) !== undefined,
  };
  // Only `formatError` knows the status and the media type that it gives an error.
  const show = (code: Code): [number, string] => {
    const sample =
      code === 'INVALID_BODY' ? failure(code, { src: '', err: 'Invalid' }) : failure(code);
    const { irs, contentType = JSON_TYPE } = showError(sample, undefined, formatError);
    return [baseStatus(irs.status), contentType];
  };
  const done = new Set<number>();
  for (const code of (Object.keys(possible) as Code[]).filter((each) => possible[each])) {
    const [status, type] = show(code);
    if (done.has(status)) continue;
    done.add(status);
    const response = (responses[status] ??= respond(exposure, status, undefined));
    const declared = response.content?.[type]?.schema;
    const either = declared ? { anyOf: [declared, schema] } : schema;
    response.content = { ...response.content, [type]: { schema: either } };
  }
  responses.default = {
    description: 'An error',
    content: { [show('INTERNAL_ERROR')[1]]: { schema } },
  };
}

function respond({ http, responseHeaders }: Exposure, status: number, content?: Content): Response {
  const names = [
    ...(status < 400 ? responseHeaders : []),
    ...(status < 400 && http?.cookies ? ['set-cookie'] : []),
    ...([201, 301, 302, 303, 307, 308].includes(status) ? ['location'] : []),
    ...(status === 401 ? ['www-authenticate'] : []),
  ];
  const headers = names.map((name) => [name.toLowerCase(), { schema: TEXT }]);
  return {
    description: STATUS_CODES[status] ?? `Status ${status}`,
    headers: names.length > 0 ? Object.fromEntries(headers) : undefined,
    content,
  };
}

/** JSON Schema cannot say that a value may be missing, so the schema itself is asked. */
function mayBeEmpty(schema: Schema | undefined): boolean {
  try {
    const parsed = schema?.['~standard'].validate(undefined) ?? { value: undefined };
    if (parsed instanceof Promise) return (parsed.catch(() => {}), false);
    return !parsed.issues && parsed.value === undefined;
  } catch {
    return false;
  }
}
