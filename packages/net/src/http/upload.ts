import { ByteStream, type ByteStreamInfo } from '../byte-stream.js';
import type { Cancellation } from '../delivery/cancellation.js';
import { IRS } from '../messages.js';
import type { Reader } from './exchange.js';

/** A request's stream. If the client fails it, the call is cancelled with the client's error. */
export class Upload {
  readonly stream: ByteStream;
  failure: IRS | undefined;
  onFailure: ((cancellation: Cancellation) => void) | undefined;
  #isReleased = false;

  constructor(reader: Reader, info: ByteStreamInfo) {
    // Not a generator: one that has not started would not hear that it is given up.
    const chunks: AsyncIterator<Uint8Array> = {
      next: () =>
        reader.read().then(
          (value) => (value ? { done: false, value } : { done: true, value }),
          (thrown: unknown) => Promise.reject(this.#fail(thrown)),
        ),
      return: async () => {
        this.#isReleased = true;
        reader.release();
        return { done: true, value: undefined };
      },
    };
    this.stream = new ByteStream({ [Symbol.asyncIterator]: () => chunks }, info);
  }

  #fail(irs: unknown): unknown {
    if (this.#isReleased || !(irs instanceof IRS)) return irs;
    const reason = new Error(`The upload failed with status ${irs.status}`, { cause: irs });
    this.failure = irs;
    this.onFailure?.({ reason, irs });
    return reason;
  }
}
