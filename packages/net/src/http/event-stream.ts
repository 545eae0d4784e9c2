import type { IRS } from '../messages.js';
import { SAFE_HEADERS, toJson } from './respond.js';

// Past this much unread text, progress is dropped: a slow client must not fill the memory.
const BACKLOG_BYTES = 64 * 1024;
// Proxies close a connection that is silent for long.
const KEEP_ALIVE = 15_000;

export function wantsEvents(request: Request): boolean {
  return /\btext\/event-stream\b/i.test(request.headers.get('accept') ?? '');
}

interface StreamedCall {
  run(onProgress: (value: unknown) => void): Promise<IRS>;
  /** The client has stopped reading. */
  leave(): void;
  /** The answer to give in place of one that cannot be written. */
  failed(cause: unknown): IRS;
}

/** Server-sent events: any number of `progress`, then one `result` or `error`. */
export function eventStream({ run, leave, failed }: StreamedCall): Response {
  let open = true;
  const stream = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        const offer = (text: string): void => {
          if (open && controller.desiredSize! > 0) controller.enqueue(Buffer.from(text));
        };
        offer(':\n\n');
        const keepAlive = setInterval(offer, KEEP_ALIVE, ':\n\n');
        void run((value) => offer(event('progress', value)))
          .then(lastEvent)
          .catch((cause: unknown) => lastEvent(failed(cause)))
          .then((text) => {
            clearInterval(keepAlive);
            if (!open) return;
            open = false;
            controller.enqueue(Buffer.from(text));
            controller.close();
          });
      },
      cancel() {
        open = false;
        leave();
      },
    },
    new ByteLengthQueuingStrategy({ highWaterMark: BACKLOG_BYTES }),
  );
  return new Response(stream, {
    headers: { ...SAFE_HEADERS, 'content-type': 'text/event-stream', 'x-accel-buffering': 'no' },
  });
}

function lastEvent({ ok, status, header, body }: IRS): string {
  if (ok) return event('result', body);
  return event('error', { status, id: status === 500 ? header.id : undefined, body });
}

function event(name: string, data: unknown): string {
  return `event: ${name}\ndata: ${toJson(data) ?? 'null'}\n\n`;
}
