import type { ByteStream } from '../byte-stream.js';
import { baseStatus, type IRS } from '../messages.js';
import type { Reader, Reply, ReplyHeaders } from './exchange.js';
import type { Exposure } from './exposures.js';
import { dispositionOf } from './file-names.js';
import { toJson } from './json-text.js';

/** Go out for every route that states `http`: a status means little without them. */
const STANDARD_HEADERS = ['location', 'retry-after', 'www-authenticate'];

/** Headers that turn off MIME sniffing and caching. */
export function safeHeaders(): ReplyHeaders {
  return { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };
}

export function allowsBody(status: number): boolean {
  return status !== 204 && status !== 205 && status !== 304;
}

/** Throws if the IRS cannot be written. */
export function jsonReply(irs: IRS, exposure?: Exposure, contentType?: string): Reply {
  const headers = headersOf(irs, exposure);
  const text = toJson(irs.body);
  const status = statusOf(irs, exposure, text !== undefined);
  if (!allowsBody(status)) return { status, headers, body: undefined };
  if (text !== undefined)
    headers['content-type'] = contentType ?? 'application/json; charset=utf-8';
  headers['content-length'] = text === undefined ? '0' : String(Buffer.byteLength(text));
  return { status, headers, body: text };
}

/**
 * Waits for the first bytes, so that a source that cannot be opened still gets an error status.
 * `onFailure` hears of a later failure, which can only cut the connection.
 */
export async function streamReply(
  irs: IRS<ByteStream>,
  exposure: Exposure,
  isHead: boolean,
  onFailure: (error: unknown) => void,
): Promise<Reply> {
  const stream = irs.body;
  const { contentType = 'application/octet-stream', fileName, size } = stream;
  const headers = headersOf(irs, exposure);
  const status = statusOf(irs, exposure, true);
  if (!allowsBody(status)) return (void stream.cancel(), { status, headers, body: undefined });
  headers['content-type'] = checked('content-type', contentType);
  if (fileName !== undefined) headers['content-disposition'] ??= dispositionOf(fileName);
  if (size !== undefined) headers['content-length'] = String(size);
  if (isHead) return (void stream.cancel(), { status, headers, body: undefined });

  const chunks = stream[Symbol.asyncIterator]();
  let sent = 0;
  const next = async (): Promise<Uint8Array | undefined> => {
    const { done, value } = await chunks.next();
    if (done) return undefined;
    // A source may fill its buffer again while the socket still holds it.
    const chunk = Buffer.from(value);
    // Hold the last bytes until the source ends without error: with them, the download looks
    // complete.
    if ((sent += chunk.length) === size) while (!(await chunks.next()).done);
    return chunk;
  };
  const ahead = [await next()];
  let isReleased = false;
  const body: Reader = {
    async read() {
      try {
        return ahead.length > 0 ? ahead.pop() : await next();
      } catch (error) {
        if (!isReleased) onFailure(error);
        throw error;
      }
    },
    release() {
      isReleased = true;
      void stream.cancel();
    },
  };
  return { status, headers, body };
}

function statusOf(irs: IRS, exposure: Exposure | undefined, hasBody: boolean): number {
  const base = baseStatus(irs.status);
  if (base > 200) return base;
  // HTTP has no final answer of class 1, so that too is a plain result.
  const statuses = exposure?.statuses;
  if (!statuses) return hasBody ? 200 : 204;
  return !hasBody && statuses[0] === 200 && statuses.includes(204) ? 204 : statuses[0]!;
}

function headersOf({ status, header }: IRS, exposure: Exposure | undefined): ReplyHeaders {
  const headers = safeHeaders();
  if (status > 200) {
    const base = baseStatus(status);
    if (base !== status) headers['x-extended-status'] = String(status);
    if (base === 500 && typeof header.id === 'string') {
      headers['x-error-id'] = checked('x-error-id', header.id);
    }
    if (base === 401) headers['www-authenticate'] = 'Bearer';
  }
  if (!exposure) return headers;
  const { http, cookies } = exposure;
  // Looked up by name first: a loop over three absent items measurably slows each request.
  if (
    http &&
    (header.location ?? header['retry-after'] ?? header['www-authenticate']) !== undefined
  ) {
    copyHeaders(header, STANDARD_HEADERS, headers);
  }
  copyHeaders(header, exposure.responseHeaders, headers);
  if (http && header.cookies !== undefined) {
    if (!cookies) throw new TypeError("To set cookies, list them in the contract's http.cookies");
    const written = cookies.write(header.cookies, http.cookies!);
    headers['set-cookie'] = [headers['set-cookie'] ?? [], written].flat();
  }
  return headers;
}

function copyHeaders(from: IRS['header'], names: readonly string[], to: ReplyHeaders): void {
  for (const name of names) {
    const value = from[name];
    if (value === undefined) continue;
    const key = name.toLowerCase();
    const texts = [value].flat().map((each) => checked(key, textOf(key, each)));
    if (texts.length === 0) delete to[key];
    else to[key] = key === 'set-cookie' ? texts : texts.join(', ');
  }
}

function textOf(name: string, value: unknown): string {
  if (value instanceof Date) return value.toUTCString();
  return name === 'location' ? String(value).replace(/[^\0-~]+/gu, encodeURI) : String(value);
}

export function checked(name: string, value: string): string {
  if (!/[^\t -~\x80-\xff]/.test(value)) return value;
  throw new TypeError(`The header ${name} has a character that HTTP cannot carry`);
}
