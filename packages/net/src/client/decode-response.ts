import { ByteStream } from '../byte-stream.js';
import type { Route } from '../contracts.js';
import { fileNameIn } from '../http/file-names.js';
import { JSON_MEDIA_TYPE } from '../http/json-text.js';
import { baseStatus } from '../messages.js';
import type { Schema } from '../schema.js';
import { type ErrorResponse, HttpError } from './http-error.js';

interface ErrorEvent {
  status: number;
  id?: string;
  declared?: boolean;
  body?: unknown;
}

/** The result of a call. Rejects with an `HttpError` for an error's answer. */
export async function decodeResponse(
  route: Route,
  response: Response,
  onProgress: ((value: never) => unknown) | undefined,
): Promise<unknown> {
  const { status, headers, body } = response;
  const type = headers.get('content-type') ?? '';
  if (status >= 400) {
    const id = headers.get('x-error-id') ?? undefined;
    const isDeclared = headers.has('x-declared-error');
    const text = await response.text();
    throw await errorOf(route, { status, headers, id, isDeclared, body: parseIfJson(text, type) });
  }
  if (status < 300 && route.response === ByteStream.schema) return streamOf(response);
  if (onProgress && type.startsWith('text/event-stream')) {
    return readEvents(route, response, onProgress);
  }
  if (JSON_MEDIA_TYPE.test(type) && !headers.has('content-disposition')) return response.json();
  if (!type || !body || status >= 300) return void (await body?.cancel());

  const stream = streamOf(response);
  if (route.response && (await accepts(route.response, stream))) return stream;
  if (!route.response && headers.has('content-disposition')) return stream;
  await stream.cancel();
  throw new TypeError(
    `${route.name} was answered with ${type}, and not JSON. Check the client's url`,
  );
}

function streamOf({ body, headers, type }: Response): ByteStream {
  const length = headers.get('content-length');
  // Compression makes the length that of other bytes, and CORS may hide that it was used.
  const isExact = length !== null && type !== 'cors' && !headers.has('content-encoding');
  return new ByteStream(body ?? '', {
    contentType: headers.get('content-type') ?? undefined,
    fileName: fileNameIn(headers.get('content-disposition')),
    size: isExact ? Number(length) : undefined,
  });
}

async function readEvents(
  route: Route,
  { body, headers }: Response,
  onProgress: (value: never) => unknown,
): Promise<unknown> {
  const decoder = new TextDecoder();
  let unread = '';
  let name = '';
  for await (const chunk of new ByteStream(body ?? '')) {
    const lines = decoder.decode(chunk, { stream: true }).split('\n');
    lines[0] = unread + lines[0];
    unread = lines.pop()!;
    // The gateway writes an event's data on one line.
    for (const line of lines) {
      if (line.startsWith('event: ')) name = line.slice(7);
      if (!line.startsWith('data: ')) continue;
      const data: unknown = JSON.parse(line.slice(6));
      if (name === 'progress') onProgress(data as never);
      if (name === 'result') return data === null && !(await mayBeNull(route)) ? undefined : data;
      if (name !== 'error') continue;
      const { status, id, declared = false, body: shown } = data as ErrorEvent;
      const answer = { status: baseStatus(status), id, isDeclared: declared, body: shown };
      throw await errorOf(route, { ...answer, headers });
    }
  }
  throw new TypeError(`The connection ended before ${route.name} had answered`);
}

/** A `result` event writes both `null` and `undefined` as `null`; the schema tells them apart. */
async function mayBeNull({ response }: Route): Promise<boolean> {
  return !response || accepts(response, null);
}

/** A host's CORS middleware may hide `x-declared-error`, so the schema is tried too. */
async function errorOf(route: Route, answer: ErrorResponse): Promise<HttpError> {
  const schema = route.errors?.[answer.status];
  const isDeclared = answer.isDeclared || (!!schema && (await accepts(schema, answer.body)));
  return new HttpError(route.name, { ...answer, isDeclared });
}

async function accepts(schema: Schema, value: unknown): Promise<boolean> {
  return !(await schema['~standard'].validate(value)).issues;
}

function parseIfJson(text: string, type: string): unknown {
  try {
    return JSON_MEDIA_TYPE.test(type) ? JSON.parse(text) : text || undefined;
  } catch {
    return text;
  }
}
