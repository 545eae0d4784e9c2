import { randomBytes } from 'node:crypto';
import type { Msg } from '@nats-io/transport-node';
import { type ByteStream, findStream } from '../../byte-stream.js';
import type { Call } from '../../delivery/call.js';
import { failure } from '../../failures.js';
import { waitAtMost } from '../../timer.js';
import type { Node } from '../node.js';
import type { StreamHandle } from './protocol.js';
import { OutgoingStream } from './sending.js';

// The sources have ended by the time of a close, so at most a piece of each is left to be pulled.
const MAX_WAIT_AT_CLOSE = 5_000;

/** The streams that this node lets others read, by subject. */
export class OutgoingStreams {
  readonly #node: Node;
  readonly #open = new Map<string, OutgoingStream>();
  #isListening = false;

  constructor(node: Node) {
    this.#node = node;
  }

  /** Offers the stream in a call's body, if it has one, until the call is over. */
  offerRequest(call: Call): StreamHandle | undefined {
    const found = findStream(call.irq.body);
    if (!found) return undefined;
    const [handle, outgoing] = this.#offer(found[0], 'call');
    call.onFinish(() => outgoing.close());
    return { ...handle, field: found[1] };
  }

  offerResponse(stream: ByteStream): StreamHandle {
    return this.#offer(stream, 'reader')[0];
  }

  /** Throws if the stream has a reader already. */
  #offer(stream: ByteStream, owner: 'reader' | 'call'): [StreamHandle, OutgoingStream] {
    const { connection, subjects } = this.#node;
    if (!this.#isListening) {
      this.#isListening = true;
      const receive = (message: Msg): void => this.#open.get(message.subject)?.receive(message);
      void connection.subscribe([
        { subject: `${subjects.inbox}stream.*`, optional: true, receive },
      ]);
    }
    const subject = `${subjects.inbox}stream.${randomBytes(12).toString('base64url')}`;
    const outgoing = new OutgoingStream(this.#node, stream, owner);
    this.#open.set(subject, outgoing);
    void outgoing.done.then(() => this.#open.delete(subject));
    const { contentType, fileName, size } = stream;
    return [{ subject, contentType, fileName, size }, outgoing];
  }

  async close(): Promise<void> {
    if (this.#open.size === 0) return;
    const open = [...this.#open.values()];
    await waitAtMost(MAX_WAIT_AT_CLOSE, Promise.all(open.map(({ done }) => done)));
    for (const outgoing of this.#open.values()) outgoing.close(failure('SHUTTING_DOWN'));
  }
}
