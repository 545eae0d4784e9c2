import { type Cancellation, cancelledBy } from '../../delivery/cancellation.js';
import {
  type Exchange,
  type Reader,
  readerOfWebStream,
  type Reply,
  splitPrefix,
  type TakenBody,
} from '../exchange.js';

interface Mount {
  /** How many leading path segments are the mount's prefix. */
  readonly depth: number;
  readonly native: unknown;
  /** The body, if the host's middleware has read it. */
  readonly bytes: Uint8Array | undefined;
}

export class FetchExchange implements Exchange {
  readonly request: Request;
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly prefix: string;
  readonly origin: string;
  readonly native: unknown;
  readonly #bytes: Uint8Array | undefined;
  #isReading = false;

  constructor(request: Request, mount?: Mount) {
    const { origin, pathname, search } = new URL(request.url);
    this.request = request;
    this.method = request.method;
    [this.prefix, this.path] = splitPrefix(pathname, mount?.depth ?? 0);
    this.query = search.slice(1);
    this.origin = origin;
    this.native = mount ? mount.native : request;
    this.#bytes = mount?.bytes;
  }

  get cancellation(): Cancellation | undefined {
    const { signal } = this.request;
    return signal.aborted ? cancelledBy(signal.reason) : undefined;
  }

  header(name: string): string | undefined {
    return this.request.headers.get(name) ?? undefined;
  }

  headers(): [string, string][] {
    return [...this.request.headers];
  }

  onCancel(watcher: (cancellation: Cancellation) => void): void {
    const { signal } = this.request;
    if (signal.aborted) watcher(this.cancellation!);
    else signal.addEventListener('abort', () => watcher(this.cancellation!));
  }

  taken(): TakenBody | undefined {
    if (this.#isReading || !this.request.bodyUsed) return undefined;
    return { bytes: this.#bytes, parsed: undefined };
  }

  arrived(): undefined {}

  reader(): Reader {
    this.#isReading = true;
    return readerOfWebStream(this.request.body);
  }
}

export function toWebStream(reader: Reader): ReadableStream<Uint8Array> {
  let isCancelled = false;
  const source = {
    async pull(stream: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
      const chunk = await reader.read();
      if (isCancelled) return;
      if (chunk) stream.enqueue(chunk);
      else stream.close();
    },
    cancel(): void {
      isCancelled = true;
      reader.release();
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

export function toResponse({ status, headers, body }: Reply, method: string): Response {
  const pairs = Object.entries(headers).flatMap(([name, value]) =>
    [value].flat().map((each): [string, string] => [name, each]),
  );
  const init = { status, headers: pairs };
  if (typeof body !== 'object') return new Response(method === 'HEAD' ? null : body, init);
  if (method !== 'HEAD') return new Response(toWebStream(body), init);
  body.release();
  return new Response(null, init);
}
