import { ByteStream } from '../byte-stream.js';
import type { InputOf, ProgressOf, ResponseOf, Route } from '../contracts.js';
import { checkKeys, NetError } from '../net-error.js';
import { decodeResponse } from './decode-response.js';
import { encodeRequest } from './encode-request.js';
import type { AsJson, WithBlobs } from './json-types.js';

type HeaderValues = Readonly<Record<string, string | undefined>>;

/** The options of `createClient`: the server's URL, and what every call sends. */
export interface ClientOptions {
  /** Where the gateway is, with its `basePath`. In a page it may be relative: `/api`. */
  url: string;
  /** For every call. A function is asked each time, so that it can renew a token. */
  headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>) | undefined;
  /** `'include'` sends cookies to another origin. */
  credentials?: 'omit' | 'same-origin' | 'include' | undefined;
  /** Default: the global one. A gateway will do, for tests without a server. */
  fetch?: ((request: Request) => Promise<Response>) | undefined;
}

export interface ClientCallOptions<R extends Route = Route> {
  /** Aborts the service too, and rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Gets each value that the service passes to `sender.progress`. */
  onProgress?: ((value: AsJson<ProgressOf<R>>) => unknown) | undefined;
  /** Such as `Idempotency-Key`. */
  headers?: HeaderValues | undefined;
}

/** A result with its HTTP status and headers. */
export interface ClientResponse<Body> {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Body;
}

type Arguments<R extends Route> =
  undefined extends InputOf<R>
    ? [body?: WithBlobs<InputOf<R>>, options?: ClientCallOptions<R>]
    : [body: WithBlobs<InputOf<R>>, options?: ClientCallOptions<R>];

/**
 * Calls a gateway's routes by their contracts. A 4xx or 5xx response rejects with an `HttpError`.
 */
export interface Client {
  /** Gives the response's body. */
  call<R extends Route>(route: R, ...rest: Arguments<R>): Promise<AsJson<ResponseOf<R>>>;
  /** Gives the status and the headers too. */
  send<R extends Route>(
    route: R,
    ...rest: Arguments<R>
  ): Promise<ClientResponse<AsJson<ResponseOf<R>>>>;
}

/**
 * Makes a typed HTTP client, for browsers and other programs. It needs only `fetch`.
 *
 * @throws `NetError` `INVALID_OPTION` if `url` is missing.
 *
 * @example
 * ```ts
 * const client = createClient({ url: 'https://example.com/api' });
 * const greeting = await client.call(Greet, { name: 'Ada' });
 * ```
 */
export function createClient(options: ClientOptions): Client {
  if (typeof options?.url !== 'string') {
    throw new NetError('INVALID_OPTION', "createClient needs the gateway's address: { url }.");
  }
  checkKeys('createClient', options, ['url', 'headers', 'credentials', 'fetch']);
  return {
    send: (route: Route, body?: unknown, more = {}) => send(options, route, body, more),
    call: async (route: Route, body?: unknown, more = {}) =>
      (await send(options, route, body, more)).body,
  } as Client;
}

async function send(
  { url, headers: common, credentials, fetch = globalThis.fetch }: ClientOptions,
  route: Route,
  input: unknown,
  options: ClientCallOptions,
): Promise<ClientResponse<unknown>> {
  if (route?.kind !== 'route') {
    throw new NetError('INVALID_OPTION', 'The client takes a route that defineRoute has made.');
  }
  checkKeys('A call', options, ['signal', 'onProgress', 'headers']);
  const { signal, onProgress } = options;
  const { method, target, body, headers: own } = encodeRequest(route, input);
  const headers = new Headers(onProgress && { accept: 'text/event-stream' });
  const shared = typeof common === 'function' ? await common() : common;
  for (const each of [shared, own, options.headers]) {
    for (const [name, value] of Object.entries(each ?? {})) {
      if (value !== undefined) headers.set(name, value);
    }
  }
  // A redirect that the contract declares is the answer.
  const redirects = [route.http?.status ?? 200].flat().some((status) => status >= 300);
  const request = new Request(url.replace(/\/+$/, '') + target, {
    method,
    headers,
    signal,
    credentials,
    redirect: redirects ? 'manual' : 'follow',
    ...(body instanceof ByteStream ? await streaming(body) : { body }),
  });
  try {
    const response = await fetch(request);
    const result = await decodeResponse(route, response, onProgress);
    return { status: response.status, headers: response.headers, body: result };
  } catch (error) {
    // Reading the request's signal here also keeps the request from being collected, after which an
    // abort would no longer reach it.
    throw request.signal.aborted ? request.signal.reason : error;
  }
}

async function streaming(stream: ByteStream): Promise<RequestInit> {
  const chunks = stream[Symbol.asyncIterator]();
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await chunks.next();
      // A source may fill its buffer again.
      if (done) controller.close();
      else controller.enqueue(new Uint8Array(value));
    },
    cancel: (reason) => stream.cancel(reason),
  });
  // Of browsers, only Chromium streams a request, and only over HTTP/2.
  const isBrowser = 'document' in globalThis || 'importScripts' in globalThis;
  if (isBrowser) return { body: await new Response(body).blob() };
  // If a redirect were possible, Node would keep a copy of all that it sends.
  return { body, duplex: 'half', redirect: 'error', window: null };
}
