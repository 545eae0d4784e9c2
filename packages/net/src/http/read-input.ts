import { ByteStream, type ByteStreamInfo } from '../byte-stream.js';
import type { Cancellation } from '../delivery/cancellation.js';
import { failure } from '../failures.js';
import { IRS } from '../messages.js';
import { type Cors, isForeign } from './cors.js';
import type { Exchange, Reader } from './exchange.js';
import type { Exposure } from './exposures.js';
import type { Fields, Pairs } from './fields.js';
import { fileNameIn } from './file-names.js';
import { checkNesting, invalid, isContainer, parseJson, textOf } from './json-body.js';
import { MultipartReader, tooManyParts } from './multipart.js';
import type { Limits } from './options.js';
import type { RequestBody } from './request-body.js';

const TYPES = {
  json: ['application/json', /^application\/([\w.-]+\+)?json\s*(;|$)/i],
  form: ['application/x-www-form-urlencoded', /^application\/x-www-form-urlencoded\s*(;|$)/i],
  multipart: ['multipart/form-data', /^multipart\/form-data\s*(;|$)/i],
} as const;

/** Refuses what a page of another site can send without asking first. Throws an IRS. */
export function checkOrigin(exchange: Exchange, exposure: Exposure, cors: Cors | undefined): void {
  if (exchange.method !== 'POST') return;
  if (exposure.body !== 'json') {
    if (!isForeign(exchange, cors)) return;
    throw failure('FORBIDDEN', { src: '', err: "Another site's page may not send this" });
  }
  if (exchange.header('origin') === undefined || hasType(exchange, 'json')) return;
  if (!exposure.http || isForeign(exchange, cors)) throw wrongType('json');
}

/** The body, if middleware has parsed it and the route can do without its bytes. */
export function takeParsed(
  exchange: Exchange,
  exposure: Exposure,
  body: RequestBody,
  { maxBodyDepth }: Limits,
  fields: () => Fields,
): { value: unknown } | undefined {
  const { body: kind, http } = exposure;
  const parsed = exchange.taken()?.parsed;
  if (parsed === undefined || http?.rawBody || body.isRead) return undefined;
  if (kind !== 'json' && kind !== 'form') return undefined;
  if (body.statedSize === 0) return { value: undefined };
  if (!hasType(exchange, kind)) throw wrongType(kind);
  body.checkSize();
  checkNesting(parsed, maxBodyDepth);
  return { value: kind === 'json' ? parsed : fields().ofForm(flatten(parsed)) };
}

export function checkEncoding(exchange: Exchange): void {
  const encoding = exchange.header('content-encoding');
  if (!encoding || /^identity$/i.test(encoding) || exchange.taken()) return;
  throw failure('UNSUPPORTED_MEDIA_TYPE', { src: '', err: 'The body must not be compressed' });
}

/** A body that is in memory. As a promise only for a multipart one. */
export function parseBody(
  exchange: Exchange,
  exposure: Exposure,
  bytes: Uint8Array,
  limits: Limits,
  fields: () => Fields,
): unknown {
  const kind = exposure.body as keyof typeof TYPES;
  if (bytes.length === 0) return undefined;
  if (!hasType(exchange, kind)) throw wrongType(kind);
  if (kind === 'json') return parseJson(bytes, limits.maxBodyDepth);
  if (kind === 'form') return fields().ofForm(parseForm(bytes, limits.maxParts));
  const chunks = [bytes];
  const source: Reader = { read: async () => chunks.pop(), release() {} };
  return readParts(exchange, exposure, source, limits, Infinity).then(({ parts }) =>
    fields().ofForm(parts),
  );
}

/** A request's stream. If the client fails it, the call is cancelled with the client's error. */
export class Upload {
  readonly stream: ByteStream;
  onFailure: ((cancellation: Cancellation) => void) | undefined;

  constructor(reader: Reader, info: ByteStreamInfo) {
    const next = async (): Promise<IteratorResult<Uint8Array>> => {
      try {
        const value = await reader.read();
        return value ? { done: false, value } : { done: true, value };
      } catch (irs) {
        if (!(irs instanceof IRS)) throw irs;
        const reason = new Error(`The upload failed with status ${irs.status}`, { cause: irs });
        this.onFailure?.({ reason, irs });
        throw reason;
      }
    };
    const release = async (): Promise<IteratorResult<Uint8Array>> => {
      this.onFailure = undefined;
      reader.release();
      return { done: true, value: undefined };
    };
    // Not a generator: one that has not started would not hear that it is given up.
    const chunks = { next, return: release };
    this.stream = new ByteStream({ [Symbol.asyncIterator]: () => chunks }, info);
  }
}

/** For a route that takes a stream: that, and the fields that came before it. */
export async function openUpload(
  exchange: Exchange,
  exposure: Exposure,
  body: RequestBody,
  limits: Limits,
  fields: () => Fields,
): Promise<[upload: Upload | undefined, others: object]> {
  if (exposure.body === 'bytes') {
    const contentType = exchange.header('content-type');
    const fileName = fileNameIn(exchange.header('content-disposition'));
    const stated = exchange.taken() ? undefined : body.statedSize;
    const size = Number.isSafeInteger(stated) && stated! >= 0 ? stated : undefined;
    return [new Upload(body.reader(), { contentType, fileName, size }), {}];
  }
  if (!hasType(exchange, 'multipart')) throw wrongType('multipart');
  const { parts, streamed } = await readParts(
    exchange,
    exposure,
    body.reader(),
    limits,
    limits.maxBodyBytes,
  );
  const { fileName, contentType } = streamed ?? {};
  const upload = streamed && new Upload(streamed.reader, { contentType, fileName });
  return [upload, fields().ofForm(parts)];
}

function readParts(
  exchange: Exchange,
  { address, http }: Exposure,
  source: Reader,
  { maxParts }: Limits,
  maxBufferedBytes: number,
): ReturnType<MultipartReader['read']> {
  const contentType = exchange.header('content-type')!;
  const terms = { address, contentType, maxParts, maxBufferedBytes, stream: http?.stream };
  return new MultipartReader(source, terms).read();
}

function parseForm(bytes: Uint8Array, maxParts: number): Pairs {
  let text: string;
  try {
    text = textOf(bytes);
    // URLSearchParams would put U+FFFD in place of what is not UTF-8.
    decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, ''));
  } catch {
    throw invalid('The form is not UTF-8');
  }
  if (text.split('&', maxParts + 1).length > maxParts) throw tooManyParts(maxParts);
  return new URLSearchParams(text);
}

/** Turns a form that middleware has parsed back into its names and texts. */
function flatten(value: unknown, name = ''): [string, unknown][] {
  if (!isContainer(value)) return [[name, value]];
  if (Array.isArray(value)) return value.flatMap((item) => flatten(item, name));
  const entries = Object.entries(value);
  return entries.flatMap(([key, item]) => flatten(item, name ? `${name}[${key}]` : key));
}

function hasType(exchange: Exchange, kind: keyof typeof TYPES): boolean {
  const given = exchange.header('content-type') ?? '';
  return given === TYPES[kind][0] || TYPES[kind][1].test(given);
}

function wrongType(kind: keyof typeof TYPES): IRS {
  const err = `Send Content-Type: ${TYPES[kind][0]}`;
  return failure('UNSUPPORTED_MEDIA_TYPE', { src: '', err });
}
