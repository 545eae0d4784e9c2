import type { Cancellation } from '../delivery/cancellation.js';

/** A body that is read piece by piece. */
export interface Reader {
  /** Gives `undefined` at the end. */
  read(): Promise<Uint8Array | undefined>;
  /** Gives up the rest. */
  release(): void;
}

/** What the host's middleware has left of a body that it has read. */
export interface TakenBody {
  readonly bytes: Uint8Array | undefined;
  readonly parsed: unknown;
}

/** One HTTP request, as an adapter shows it to the gateway. */
export interface Exchange {
  readonly method: string;
  /** Percent-encoded, and below `prefix`. */
  readonly path: string;
  /** Without its question mark. */
  readonly query: string;
  /** Where the host has mounted the gateway. */
  readonly prefix: string;
  /** The scheme and the host that the client has asked for. */
  readonly origin: string;
  /** The host's own object for this request. */
  readonly native: unknown;
  /** The web request, if the host has made one. */
  readonly request: Request | undefined;
  /** Set once nobody waits for the answer. */
  readonly cancellation: Cancellation | undefined;

  header(name: string): string | undefined;
  headers(): [name: string, value: string][];
  onCancel(watcher: (cancellation: Cancellation) => void): void;

  /** Set if the body can no longer be read. */
  taken(): TakenBody | undefined;
  /** The body, if all of it is in memory already. */
  arrived(): Uint8Array | undefined;
  reader(): Reader;
}

export type ReplyHeaders = Record<string, string | string[]>;

/** An HTTP response, as the gateway hands it to an adapter. */
export interface Reply {
  readonly status: number;
  readonly headers: ReplyHeaders;
  readonly body: string | Reader | undefined;
}

/** Headers to which the gateway adds, where the host's middleware has set them too. */
export const CUMULATIVE_HEADERS = ['set-cookie', 'vary'] as const;

export function readerOfBytes(bytes: Uint8Array): Reader {
  const unread = [bytes];
  return { read: async () => unread.pop(), release() {} };
}

export function readerOfWebStream(stream: ReadableStream<Uint8Array> | null): Reader {
  const reader = stream?.getReader();
  return {
    read: async () => (await reader?.read())?.value,
    release: () => void reader?.cancel().catch(() => {}),
  };
}

/**
 * `instanceof` fails under Hono's server, which replaces the global class. A 401 `Response` from
 * `authenticate` would then be taken for an identity.
 */
export function isResponse(value: unknown): value is Response {
  return Object.prototype.toString.call(value) === '[object Response]';
}

export function replyOfResponse({ status, headers, body }: Response): Reply {
  const copied: ReplyHeaders = Object.fromEntries(headers);
  if (headers.has('set-cookie')) copied['set-cookie'] = headers.getSetCookie();
  return { status, headers: copied, body: body ? readerOfWebStream(body) : undefined };
}

/** Splits a path after its first `count` segments. */
export function splitPrefix(path: string, count: number): [prefix: string, rest: string] {
  const prefix = path.split('/', count + 1).join('/');
  return [prefix, path.slice(prefix.length) || '/'];
}
