import { ByteStream } from '../byte-stream.js';
import { hasBody, isParameter, segmentsOf } from '../contracts-http.js';
import type { Route } from '../contracts.js';
import { dispositionOf } from '../http/file-names.js';
import { toJson } from '../http/json-text.js';

/** A call in HTTP's terms. */
export interface EncodedRequest {
  readonly method: string;
  /** The path and the query. */
  readonly target: string;
  readonly headers: Record<string, string>;
  readonly body: string | Blob | ByteStream | undefined;
}

type Fields = Record<string, unknown>;
type Content = Pick<EncodedRequest, 'headers' | 'body'>;

interface FileValue {
  fileName?: string | undefined;
  contentType?: string | undefined;
  content: Blob | ByteStream;
}

/** Throws a `TypeError` for a value that would arrive as another. */
export function encodeRequest(route: Route, input: unknown): EncodedRequest {
  const { http = {} } = route;
  const { method = 'POST', path, body: kind, stream } = http;
  const segments = path === undefined ? route.name.split(':') : segmentsOf(path);
  const inPath = segments.filter(isParameter).map((segment) => segment.slice(1));
  const filled = segments.map((segment) =>
    encodeURIComponent(isParameter(segment) ? parameterOf(input, segment.slice(1)) : segment),
  );
  const request = (query: [string, string][], content: Content): EncodedRequest => {
    const search = query.length > 0 ? `?${new URLSearchParams(query)}` : '';
    return { method, target: `/${filled.join('/')}${search}`, ...content };
  };
  const fields = (...except: (string | undefined)[]): Fields => {
    if (input !== undefined && !isObject(input)) {
      throw new TypeError(`${route.name} takes its fields by name, so its body must be an object`);
    }
    const moved = [...inPath, ...except];
    return Object.fromEntries(Object.entries(input ?? {}).filter(([key]) => !moved.includes(key)));
  };

  if (route.request === ByteStream.schema) return request([], bytesOf(input, 'The body'));
  if (!hasBody(method, http)) return request(pairsOf(fields()), { headers: {}, body: undefined });
  if (kind === 'multipart') return request([], multipartOf(fields(), stream));
  if (stream) return request(pairsOf(fields(stream)), bytesOf(fields()[stream], stream));
  if (kind === 'form') {
    const body = String(new URLSearchParams(pairsOf(fields())));
    return request([], { headers: { 'content-type': 'application/x-www-form-urlencoded' }, body });
  }
  const body = toJson(inPath.length > 0 ? fields() : input);
  return request([], { headers: { 'content-type': 'application/json' }, body });
}

function parameterOf(input: unknown, name: string): string {
  const value = isObject(input) ? input[name] : undefined;
  const text = value === undefined ? '' : textOf(name, value);
  // A URL drops these segments, and the call would go to another route.
  if (!/^\.{0,2}$/.test(text)) return text;
  throw new TypeError(`"${name}" is part of the path, so it cannot be missing, empty, "." or ".."`);
}

function pairsOf(fields: Fields): [string, string][] {
  return Object.entries(fields).flatMap(([name, value]): [string, string][] => {
    if (value === undefined) return [];
    if (!Array.isArray(value) || value.some(isNested)) return [[name, textOf(name, value)]];
    return value.length > 0 ? value.map((item) => [name, textOf(name, item)]) : [[`${name}[]`, '']];
  });
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  const json = toJson(value) ?? 'null';
  if (json !== 'null') return json.startsWith('"') ? (JSON.parse(json) as string) : json;
  throw new TypeError(`"${name}" is ${String(value)}, which a URL or a form cannot carry`);
}

function bytesOf(value: unknown, name: string): Content {
  const file = fileOf(value);
  if (!file) throw new TypeError(`${name} must be a ByteStream or a Blob`);
  const headers: Content['headers'] = { 'content-type': contentTypeOf(file) };
  if (file.fileName) headers['content-disposition'] = dispositionOf(file.fileName);
  return { headers, body: file.content };
}

/** Not by `FormData`, which takes no stream and changes line ends. */
function multipartOf(fields: Fields, stream: string | undefined): Content {
  const boundary = crypto.getRandomValues(new BigUint64Array(2)).join('-');
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const head = (name: string, more = ''): string =>
    `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}${more}\r\n\r\n`;

  const pieces: (string | Blob | ByteStream)[] = [];
  const names = Object.keys(fields).sort((a, b) => Number(a === stream) - Number(b === stream));
  for (const name of names) {
    const files = [fields[name]].flat().flatMap((value) => fileOf(value) ?? []);
    for (const file of files) {
      const fileName = quoted(file.fileName || 'blob');
      const more = `; filename=${fileName}\r\nContent-Type: ${contentTypeOf(file)}`;
      pieces.push(head(name, more), file.content, '\r\n');
    }
    if (files.length > 0) continue;
    for (const [key, text] of pairsOf({ [name]: fields[name] }))
      pieces.push(head(key), text, '\r\n');
  }
  pieces.push(`--${boundary}--\r\n`);

  const headers = { 'content-type': `multipart/form-data; boundary=${boundary}` };
  const isStreamed = pieces.some((piece) => piece instanceof ByteStream);
  return {
    headers,
    body: isStreamed ? new ByteStream(joined(pieces)) : new Blob(pieces as Blob[]),
  };
}

async function* joined(pieces: (string | Blob | ByteStream)[]): AsyncIterable<Uint8Array> {
  for (const piece of pieces) yield* new ByteStream(piece);
}

function fileOf(value: unknown): FileValue | undefined {
  if (value instanceof Blob) {
    return { fileName: (value as { name?: string }).name, contentType: value.type, content: value };
  }
  if (!isObject(value)) return undefined;
  const { fileName, contentType } = value as Partial<FileValue>;
  if (value instanceof ByteStream) return { fileName, contentType, content: value };
  const { bytes } = value;
  if (!(bytes instanceof Uint8Array)) return undefined;
  return { fileName, contentType, content: new Blob([bytes as Uint8Array<ArrayBuffer>]) };
}

function contentTypeOf({ contentType }: FileValue): string {
  if (!/[^ -~]/.test(contentType ?? '')) return contentType || 'application/octet-stream';
  throw new TypeError(`${JSON.stringify(contentType)} is no content type`);
}

function isNested(value: unknown): boolean {
  return typeof value === 'object' && /^[[{]/.test(toJson(value) ?? '');
}

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
