import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { finished, type Readable } from 'node:stream';
import { aborted, type Cancellation } from '../../delivery/cancellation.js';
import type { Connections } from '../connections.js';
import { type Exchange, type Reader, splitPrefix, type TakenBody } from '../exchange.js';
import { discardRest } from './node-reply.js';

/** What Express and body parsers add. */
type Incoming = IncomingMessage & { baseUrl?: unknown; body?: unknown; rawBody?: unknown };

type Watcher = (cancellation: Cancellation) => void;

/** The state that a server shares with its requests. */
export interface NodeHost {
  isClosing: boolean;
  /** The exchanges whose work can be cancelled. */
  readonly waiting?: Set<NodeExchange>;
  /** Unset on a server that is not ours. */
  readonly connections?: Connections;
  /** The last `Host` header that parsed. Nearly every request has the same, and skips the check. */
  validHost?: string;
}

/** Where a framework has put the request's parts. */
export interface NodeMount {
  /** How many leading path segments are the mount's prefix. */
  readonly depth: number;
  readonly native: unknown;
  readonly body: Readable;
}

// Anything that a URL parser would change: dot segments, backslashes, fragments, a full URL.
const UNUSUAL = /^[^/]|\/(\.|%2e)|[\\#]/i;
const EMPTY = Buffer.alloc(0);

export class NodeExchange implements Exchange {
  readonly incoming: Incoming;
  readonly outgoing: ServerResponse;
  readonly host: NodeHost;
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly prefix: string;
  readonly native: unknown;
  readonly request = undefined;
  readonly #headers: IncomingMessage['headers'];
  readonly #body: Readable;
  #cancellation: Cancellation | undefined;
  #watchers: Watcher[] | undefined;
  #reader: Reader | undefined;
  #isReading = false;

  /** Throws if the target or the Host header is malformed. */
  constructor(incoming: Incoming, outgoing: ServerResponse, host: NodeHost, mount?: NodeMount) {
    this.incoming = incoming;
    this.outgoing = outgoing;
    this.host = host;
    this.method = incoming.method ?? 'GET';
    this.native = mount ? mount.native : incoming;
    this.#body = mount?.body ?? incoming;

    this.#headers = incoming.headers;
    const name = this.#headers.host;
    if (name !== host.validHost && name !== undefined)
      host.validHost = (new URL(`http://${name}`), name);
    const target = normalize(incoming.url ?? '/');
    const mark = target.indexOf('?');
    const path = mark < 0 ? target : target.slice(0, mark);
    this.query = mark < 0 ? '' : target.slice(mark + 1);
    if (mount) {
      [this.prefix, this.path] = splitPrefix(path, mount.depth);
    } else {
      this.prefix = typeof incoming.baseUrl === 'string' ? incoming.baseUrl : '';
      this.path = path;
    }
  }

  get origin(): string {
    const scheme = 'encrypted' in this.incoming.socket ? 'https' : 'http';
    // Only the origin is taken from Host, so that it cannot change the path.
    return new URL(`${scheme}://${this.incoming.headers.host ?? 'localhost'}`).origin;
  }

  get cancellation(): Cancellation | undefined {
    const { outgoing } = this;
    if ((outgoing.destroyed || this.incoming.socket.destroyed) && !outgoing.writableEnded) {
      this.#cancellation ??= aborted('The client has left');
    }
    return this.#cancellation;
  }

  header(name: string): string | undefined {
    const value = this.#headers[name];
    if (typeof value === 'string') return value;
    return Array.isArray(value) ? value.join(', ') : undefined;
  }

  headers(): [string, string][] {
    const names = Object.keys(this.incoming.headers).filter((name) => !name.startsWith(':'));
    return names.map((name) => [name, this.header(name) ?? '']);
  }

  onCancel(watcher: Watcher): void {
    if (this.cancellation) return watcher(this.cancellation);
    if (this.#watchers) return void this.#watchers.push(watcher);
    this.#watchers = [watcher];
    const { outgoing, host } = this;
    host.waiting?.add(this);
    const onClose = (): void => {
      host.waiting?.delete(this);
      if (!outgoing.writableEnded)
        this.cancel(this.#cancellation ?? aborted('The client has left'));
    };
    outgoing.on('close', onClose);
    if (!outgoing.socket) watchQueued(this.incoming.socket, outgoing, onClose);
  }

  cancel(cancellation: Cancellation): void {
    this.#cancellation ??= cancellation;
    for (const watcher of this.#watchers?.splice(0) ?? []) watcher(cancellation);
  }

  taken(): TakenBody | undefined {
    const stream = this.#body;
    if (this.#isReading || !(stream.readableDidRead || stream.readableEnded)) return undefined;
    if (this.#hasNoBody()) return { bytes: EMPTY, parsed: undefined };
    const { body, rawBody } = this.incoming;
    if (body instanceof Uint8Array) return { bytes: body, parsed: undefined };
    if (rawBody instanceof Uint8Array) return { bytes: rawBody, parsed: undefined };
    if (typeof body !== 'string') return { bytes: undefined, parsed: body };
    // express.text() leaves the text, and a lenient JSON parser may leave a string that it parsed.
    const isText =
      Buffer.byteLength(body) === Number(this.header('content-length')) ||
      !/json/i.test(this.header('content-type') ?? '') ||
      /^\s*[[{]/.test(body);
    return { bytes: isText ? Buffer.from(body) : undefined, parsed: isText ? undefined : body };
  }

  arrived(): Uint8Array | undefined {
    const { incoming } = this;
    if (incoming !== this.#body || incoming.readableDidRead) return undefined;
    if (incoming.complete && incoming.readableLength === 0) return EMPTY;
    if (incoming.readableLength !== Number(incoming.headers['content-length'])) return undefined;
    if (incoming.readableEncoding) return undefined;
    this.#isReading = true;
    return incoming.read() as Buffer;
  }

  reader(): Reader {
    this.#isReading = true;
    return (this.#reader = readerOf(this.#body));
  }

  /** Takes the body away from whoever still reads it, and throws away the rest. */
  releaseBody(): void {
    if (this.#isReading && !this.#reader) return void this.incoming.resume();
    this.#reader?.release();
    if (!this.#hasNoBody()) discardRest(this.incoming);
  }

  #hasNoBody(): boolean {
    const headers = this.#headers;
    const length = headers['content-length'];
    if (length !== undefined) return length === '0';
    return this.incoming.httpVersionMajor === 1 && headers['transfer-encoding'] === undefined;
  }
}

const queued = new WeakMap<Socket, Set<() => void>>();

/** Node does not tell a pipelined answer, which waits for its turn, that the connection has closed. */
function watchQueued(socket: Socket, outgoing: ServerResponse, onClose: () => void): void {
  const watchers = queued.get(socket) ?? new Set();
  if (!queued.has(socket)) socket.once('close', () => watchers.forEach((watcher) => watcher()));
  queued.set(socket, watchers.add(onClose));
  outgoing.once('close', () => watchers.delete(onClose));
}

function normalize(target: string): string {
  if (!UNUSUAL.test(target)) return target;
  const { pathname, search } = new URL(target.startsWith('/') ? `http://host${target}` : target);
  return pathname + search;
}

/** Reads only on demand. Unlike a stream's iterator, it can be given up while a read waits. */
function readerOf(stream: Readable): Reader {
  let wake: (() => void) | undefined;
  let end: { error: unknown } | undefined;
  const onReadable = (): void => wake?.();
  const settle = (error: unknown): void => {
    end ??= { error };
    wake?.();
  };
  const stopWatching = finished(stream, { writable: false }, settle);
  stream.on('readable', onReadable);
  return {
    async read() {
      while (!end) {
        const chunk = stream.read() as Buffer | string | null;
        if (chunk !== null) return typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
        await new Promise<void>((resolve) => (wake = resolve));
      }
      if (end.error) throw end.error;
      return undefined;
    },
    release() {
      stopWatching();
      stream.off('readable', onReadable);
      settle(new Error('The body was given up'));
    },
  };
}
