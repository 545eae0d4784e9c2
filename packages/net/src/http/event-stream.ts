import type { Exchange, Reader, Reply } from './exchange.js';
import { toJson } from './json-text.js';
import { safeHeaders } from './respond.js';

// Past this much unread text, progress is dropped: a slow client must not fill the memory.
const BACKLOG = 64 * 1024;
// Proxies close a connection that is silent for long.
const KEEP_ALIVE = 15_000;
const COMMENT = ':\n\n';

/** Whether the client names server-sent events, and does not rank JSON above them. */
export function wantsEvents(exchange: Exchange): boolean {
  const accept = exchange.header('accept');
  if (!accept || !/event-stream/i.test(accept)) return false;
  const ranges = accept.toLowerCase().split(',');
  const weightOf = (type: string): number => {
    const range = ranges.find((each) => each.split(';', 1)[0]!.trim() === type);
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
  };
  const weight = weightOf('text/event-stream');
  return weight > 0 && weight >= weightOf('application/json');
}

/** Server-sent events: any number of `progress`, then one `result` or `error`. */
export class EventStream implements Reader {
  #unread = COMMENT;
  #isEnded = false;
  #wake: (() => void) | undefined;
  readonly #keepAlive = setInterval(() => this.#offer(COMMENT), KEEP_ALIVE).unref();
  /** The client has stopped reading. */
  onRelease: (() => void) | undefined;

  reply(): Reply {
    const headers = safeHeaders();
    headers['content-type'] = 'text/event-stream';
    headers['x-accel-buffering'] = 'no';
    return { status: 200, headers, body: this };
  }

  progress(value: unknown): void {
    if (this.#unread.length < BACKLOG) this.#offer(event('progress', value));
  }

  /** Throws if the data cannot be written, and is then still open. */
  end(name: 'result' | 'error', data: unknown): void {
    const text = event(name, data);
    if (!this.#isEnded) this.#unread += text;
    this.#close();
  }

  async read(): Promise<Uint8Array | undefined> {
    if (!this.#unread && !this.#isEnded) await new Promise<void>((wake) => (this.#wake = wake));
    const text = this.#unread;
    this.#unread = '';
    return text ? Buffer.from(text) : undefined;
  }

  release(): void {
    this.#close();
    this.onRelease?.();
  }

  #offer(text: string): void {
    if (this.#isEnded) return;
    this.#unread += text;
    this.#wake?.();
  }

  #close(): void {
    this.#isEnded = true;
    clearInterval(this.#keepAlive);
    this.#wake?.();
  }
}

function event(name: string, data: unknown): string {
  return `event: ${name}\ndata: ${toJson(data) ?? 'null'}\n\n`;
}
