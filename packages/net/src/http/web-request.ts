import type { Exchange } from './exchange.js';

type ReadBody = () => Promise<Uint8Array>;

let LazyRequest: ReturnType<typeof defineLazyRequest> | undefined;

/** A real `Request`, whose signal and body, the costly parts, are made only if they are used. */
export function requestOf(exchange: Exchange, readBody: ReadBody): Request {
  if (exchange.request) return exchange.request;
  // Naming `Request` loads Node's fetch, which takes longer than the rest of a server's start.
  LazyRequest ??= defineLazyRequest();
  return new LazyRequest(exchange, readBody);
}

export function urlOf({ origin, path, query }: Exchange): string {
  return `${origin}${path}${query && `?${query}`}`;
}

export function signalOf(exchange: Exchange): AbortSignal {
  const controller = new AbortController();
  exchange.onCancel(({ reason }) => controller.abort(reason));
  return controller.signal;
}

function defineLazyRequest(): new (exchange: Exchange, readBody: ReadBody) => Request {
  class Lazy extends Request {
    readonly #exchange: Exchange;
    readonly #readBody: ReadBody;
    #signal: AbortSignal | undefined;
    #whole: Request | undefined;

    constructor(exchange: Exchange, readBody: ReadBody) {
      super(urlOf(exchange), { method: exchange.method, headers: exchange.headers() });
      this.#exchange = exchange;
      this.#readBody = readBody;
    }

    static {
      const define = (name: string, descriptor: PropertyDescriptor & ThisType<Lazy>): void =>
        void Object.defineProperty(this.prototype, name, descriptor);
      define('signal', {
        get() {
          return (this.#signal ??= signalOf(this.#exchange));
        },
      });
      define('clone', {
        value() {
          return this.#copy();
        },
      });
      for (const name of ['body', 'bodyUsed'] as const) {
        define(name, {
          get() {
            return (this.#whole ??= this.#copy())[name];
          },
        });
      }
      for (const name of ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text']) {
        define(name, {
          value() {
            return (this.#whole ??= this.#copy())[name as 'text']();
          },
        });
      }
    }

    #copy(): Request {
      const { url, method, headers, signal } = this;
      const pull = async (stream: ReadableStreamDefaultController): Promise<void> => {
        stream.enqueue(new Uint8Array(await this.#readBody()));
        stream.close();
      };
      const hasBody = method !== 'GET' && method !== 'HEAD';
      const body = hasBody ? new ReadableStream({ pull }, { highWaterMark: 0 }) : null;
      return new Request(url, { method, headers, signal, body, duplex: 'half' });
    }
  }
  return Lazy;
}
