import { ByteStream, type ChunkReader } from '../byte-stream.js';
import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import { startTimer } from '../timer.js';
import type { Call } from './call.js';
import { aborted } from './cancellation.js';
import type { Delivery } from './delivery.js';

/** The limits of streams. */
export interface StreamOptions {
  /** Milliseconds for which a response may go unread before it is cancelled. Default: 60 000. */
  idleTimeout?: number | undefined;
}

interface Producer {
  /** What the reader is told when the source throws. */
  toErrorResponse(thrown: unknown): IRS;
  /** Ends the request. Never rejects. */
  end(failed: boolean): Promise<unknown> | undefined;
}

/**
 * A handler's stream as its caller gets it. The source runs as a part of the handler's request: in
 * its scope, outside the reader's async context, and with failures that become error responses.
 */
export function produce(source: ByteStream, delivery: Delivery, producer: Producer): ByteStream {
  const { call, dispatcher } = delivery;
  const chunks = source[Symbol.asyncIterator]();
  let failed = false;
  let ending: Promise<unknown> | undefined;
  const end = (reason?: unknown): Promise<unknown> =>
    (ending ??= dispatcher.wrappers
      .run(() => source.cancel(reason))
      .then(() => producer.end(failed)));
  const reader: ChunkReader = {
    async read() {
      try {
        const result = await dispatcher.wrappers.run(() => chunks.next());
        if (result.done) await end();
        return result;
      } catch (thrown) {
        // A source that throws after it was cancelled has not failed.
        if (ending) throw thrown;
        failed = true;
        throw producer.toErrorResponse(thrown);
      }
    },
    release(reason) {
      if (!failed) call.cancel(aborted('The stream is no longer read'));
      return end(reason);
    },
  };
  return new ByteStream({ reader }, source);
}

/** Keeps a call running until the stream that answers it has ended, or has lost its reader. */
export async function holdOpen(call: Call, stream: ByteStream, idleTimeout: number): Promise<void> {
  if (call.cancellation) return stream.cancel(call.cancellation.irs);
  const stops = [call.onCancel(({ irs }) => void stream.cancel(irs))];
  const { parent } = call.origin;
  if (parent && !call.options.detached) {
    const why = 'The request that called for this stream has ended. Read it there, or use detached';
    stops.push(parent.onFinish(() => void stream.cancel(undelivered('CANCELLED', why))));
  }

  // A source may take as long as it likes, as a handler may: only the reader is timed.
  let stopTimer = (): void => {};
  const watch = (seen: number, quietChecks: number): void => {
    if (quietChecks === IDLE_CHECKS) {
      const why = `The stream of ${call.irq.header.to} went unread for ${idleTimeout} ms`;
      return void stream.cancel(undelivered('DEADLINE_EXCEEDED', why));
    }
    stopTimer = startTimer(idleTimeout / IDLE_CHECKS, () => {
      const isQuiet = stream.activity === seen && seen % 2 === 0;
      watch(stream.activity, isQuiet ? quietChecks + 1 : 0);
    });
  };
  watch(stream.activity, 0);

  await stream.ended;
  stopTimer();
  for (const stop of stops) stop();
}

const IDLE_CHECKS = 4;
