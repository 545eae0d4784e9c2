import {
  STATUS_CODES,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type ServerResponse,
} from 'node:http';
import type { Client } from '../events.js';
import { HttpError } from './http-error.js';

/** The body is taken from the socket until this much waits for the storage. */
const bufferedBytes = 256 * 1024;
/** How long the unwanted rest of a body is read, so that its sender gets to see the answer. */
const lingerMs = 30_000;

const hungUp = () => new HttpError(400, 'the client hung up');

/** One request and its answer. */
export class Exchange implements Client {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly address: string;
  user: string | null = null;
  /** Bytes of the answer's body so far. */
  sent = 0;

  constructor(request: IncomingMessage, response: ServerResponse, address: string) {
    this.request = request;
    this.response = response;
    this.address = address;
  }

  /** Undefined for a chunked body. */
  get declaredLength(): number | undefined {
    const { 'content-length': length, 'transfer-encoding': encoding } = this.request.headers;
    return encoding === undefined ? Number(length ?? 0) : undefined;
  }

  /**
   * The body, chunk by chunk. A stream's own iterator would copy chunks together, pause the
   * socket after each, and close the connection on a refusal before the client could read it.
   */
  async *body(): AsyncGenerator<Buffer> {
    const { request } = this;
    if (request.headers.expect) this.response.writeContinue();
    let waiting: Buffer[] = [];
    let bytes = 0;
    let wake = () => {};
    const onEnd = () => wake();
    const onData = (chunk: Buffer) => {
      waiting.push(chunk);
      bytes += chunk.length;
      if (bytes >= bufferedBytes || waiting.length >= 1024) request.pause();
      wake();
    };
    request.on('data', onData).on('end', onEnd).on('close', onEnd);
    try {
      while (waiting.length > 0 || !request.readableEnded) {
        if (waiting.length === 0) {
          if (request.destroyed) throw hungUp();
          await new Promise<void>((resolve) => (wake = resolve));
        }
        const chunks = waiting;
        waiting = [];
        bytes = 0;
        request.resume();
        for (const chunk of chunks) yield chunk;
      }
    } finally {
      request.off('data', onData).off('end', onEnd).off('close', onEnd);
    }
  }

  /** Resolves once the chunk has left, so that its memory may be reused. */
  write(chunk: Uint8Array | string): Promise<void> {
    const { socket } = this.request;
    return new Promise((resolve, reject) => {
      if (socket.destroyed) return reject(hungUp());
      const onClose = () => reject(hungUp());
      socket.once('close', onClose);
      this.response.write(chunk, (error) => {
        socket.off('close', onClose);
        if (error) return reject(hungUp());
        this.sent += chunk.length;
        resolve();
      });
    });
  }

  answer(status: number, headers: OutgoingHttpHeaders = {}, text = ''): void {
    const length = Buffer.byteLength(text);
    if (this.request.method !== 'HEAD') this.sent = length;
    this.response.writeHead(status, { 'Content-Length': length, ...headers }).end(text);
    this.#dropRestOfBody();
  }

  refuse({ status, headers }: HttpError): void {
    // Too late for a status. A broken connection keeps the client from trusting what it has.
    if (this.response.headersSent) return void this.response.destroy();
    const challenge = status === 401 && {
      'WWW-Authenticate': 'Basic realm="restic", charset="UTF-8"',
    };
    const plainText = {
      'Content-Type': 'text/plain; charset=utf-8',
      'X-Content-Type-Options': 'nosniff',
    };
    this.answer(status, { ...plainText, ...challenge, ...headers }, `${STATUS_CODES[status]}\n`);
  }

  #dropRestOfBody(): void {
    const { request } = this;
    request.resume();
    if (request.complete || this.declaredLength === 0) return;
    const timer = setTimeout(() => request.socket.destroy(), lingerMs).unref();
    request.once('end', () => clearTimeout(timer));
  }
}
