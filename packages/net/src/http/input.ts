import { failure } from '../failures.js';
import type { IRS } from '../messages.js';
import type { GatewayCore } from './core.js';
import { isCrossSite } from './cors.js';
import { type Exchange, type Reader, readerOfBytes } from './exchange.js';
import type { Exposure } from './exposures.js';
import type { Pairs } from './fields.js';
import { fileNameIn } from './file-names.js';
import { checkNesting, invalid, isContainer, parseJson, textOf } from './json-body.js';
import { JSON_MEDIA_TYPE } from './json-text.js';
import { MultipartReader, tooManyParts } from './multipart.js';
import { type PendingBytes, RequestBody } from './request-body.js';
import type { Match, Parameters } from './router.js';
import { Upload } from './upload.js';

const TYPES = {
  json: ['application/json', JSON_MEDIA_TYPE],
  form: ['application/x-www-form-urlencoded', /^application\/x-www-form-urlencoded\s*(;|$)/i],
  multipart: ['multipart/form-data', /^multipart\/form-data\s*(;|$)/i],
} as const;

type Kind = keyof typeof TYPES;

/** Builds a service's input from the request's path, query and body. It throws IRSs. */
export class Input {
  value: unknown;
  rawBody: Uint8Array | undefined;
  upload: Upload | undefined;
  readonly #core: GatewayCore;
  readonly #exchange: Exchange;
  readonly #exposure: Exposure;
  readonly #parameters: Parameters;
  #body: RequestBody | undefined;

  constructor(core: GatewayCore, exchange: Exchange, { exposure, parameters }: Match) {
    this.#core = core;
    this.#exchange = exchange;
    this.#exposure = exposure;
    this.#parameters = parameters;
  }

  get body(): RequestBody {
    const { limits, pending } = this.#core;
    const { maxBodyBytes } = this.#exposure;
    return (this.#body ??= new RequestBody(this.#exchange, maxBodyBytes, limits, pending));
  }

  /** Sets `value`. A promise only if something has to be waited for. */
  read(): Promise<void> | void {
    const { method, body: kind, http } = this.#exposure;
    if (method === 'GET') return this.#join(undefined);
    this.#checkOrigin();
    const taken = this.#exchange.taken();
    const encoding = this.#exchange.header('content-encoding');
    if (encoding && !taken && !/^identity$/i.test(encoding)) {
      throw unsupported('The body must not be compressed');
    }
    if (kind === 'bytes') return this.#openBytes();
    if (http?.stream) {
      this.#checkType(kind);
      return this.#readParts(
        this.body.reader(),
        this.#core.limits.maxBodyBytes,
        this.#core.pending,
      );
    }
    if (taken?.parsed !== undefined && kind !== 'multipart' && !http?.rawBody) {
      return this.#takeParsed(kind, taken.parsed);
    }
    const bytes = this.body.bytes();
    if (!(bytes instanceof Promise)) return this.#parse(kind, bytes);
    return bytes.then((whole) => this.#parse(kind, whole));
  }

  /** CSRF guard: refuses the cross-site requests that a browser sends without a preflight. */
  #checkOrigin(): void {
    const exchange = this.#exchange;
    const { body, http } = this.#exposure;
    if (exchange.method !== 'POST') return;
    if (body !== 'json') {
      if (!isCrossSite(exchange, this.#core.cors)) return;
      throw failure('FORBIDDEN', { src: '', err: "Another site's page may not send this" });
    }
    if (exchange.header('origin') === undefined) return;
    if (!http || isCrossSite(exchange, this.#core.cors)) this.#checkType('json');
  }

  #checkType(kind: Kind): void {
    const given = this.#exchange.header('content-type') ?? '';
    if (kind === 'json' && given === 'application/json') return;
    const [type, pattern] = TYPES[kind];
    if (!pattern.test(given)) throw unsupported(`Send Content-Type: ${type}`);
  }

  #parse(kind: Kind, bytes: Uint8Array): Promise<void> | void {
    const { maxBodyDepth, maxParts } = this.#core.limits;
    if (this.#exposure.http?.rawBody) this.rawBody = bytes;
    if (bytes.length === 0) return this.#join(undefined);
    this.#checkType(kind);
    if (kind === 'json') return this.#join(parseJson(bytes, maxBodyDepth));
    if (kind === 'form') return this.#joinForm(parseForm(bytes, maxParts));
    return this.#readParts(readerOfBytes(bytes), Infinity);
  }

  /** What the host's body parser has made is held to the same rules. */
  #takeParsed(kind: Kind, parsed: unknown): void {
    this.#checkType(kind);
    this.body.checkSize();
    checkNesting(parsed, this.#core.limits.maxBodyDepth);
    if (kind === 'json') this.#join(parsed);
    else this.#joinForm(flatten(parsed));
  }

  #openBytes(): void {
    const exchange = this.#exchange;
    const contentType = exchange.header('content-type');
    const fileName = fileNameIn(exchange.header('content-disposition'));
    const size = exchange.taken() ? undefined : this.body.statedSize;
    this.upload = new Upload(this.body.reader(), { contentType, fileName, size });
    this.#join(undefined);
  }

  async #readParts(
    source: Reader,
    maxBufferedBytes: number,
    pending?: PendingBytes,
  ): Promise<void> {
    const { address, http } = this.#exposure;
    const { parts, streamed } = await new MultipartReader(source, {
      address,
      contentType: this.#exchange.header('content-type')!,
      maxParts: this.#core.limits.maxParts,
      maxBufferedBytes,
      pending,
      stream: http?.stream,
    }).read();
    if (streamed) {
      const { reader, contentType, fileName } = streamed;
      this.upload = new Upload(reader, { contentType, fileName });
    }
    this.#joinForm(parts);
  }

  #joinForm(pairs: Pairs): void {
    this.#join(this.#core.fieldsOf(this.#exposure).ofForm(pairs));
  }

  #join(body: unknown): void {
    const { http } = this.#exposure;
    const { query } = this.#exchange;
    const stream = this.upload?.stream;
    if (stream && !http?.stream) {
      this.value = stream;
    } else if (http || body === undefined || this.#parameters.length > 0 || query !== '') {
      const value = this.#core.fieldsOf(this.#exposure).join(body, this.#parameters, query);
      this.value = stream ? { ...(value as object), [http!.stream!]: stream } : value;
    } else {
      this.value = body;
    }
  }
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

function unsupported(err: string): IRS {
  return failure('UNSUPPORTED_MEDIA_TYPE', { src: '', err });
}
