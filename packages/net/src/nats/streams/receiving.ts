import { ByteStream, type ChunkReader } from '../../byte-stream.js';
import { IRS } from '../../messages.js';
import { decode } from '../../wire/decode.js';
import type { Node } from '../node.js';
import { unanswered } from '../request-reply.js';
import { CANCEL, KEEP_ALIVE, Piece, type StreamHandle } from './protocol.js';

/**
 * The stream of another node in a call to `address`, pulled a piece at a time. A response's reader
 * owns it, and so says that it is still there, and when it is done. A request's ends with its call.
 */
export function incomingStream(
  node: Node,
  address: string,
  handle: StreamHandle,
  isOwner: boolean,
): ByteStream {
  const { connection, dispatcher, requestReply, subjects, heartbeat } = node;
  const { subject } = handle;
  // Pulls are published with this node's permissions, so they may go to a node's inbox alone.
  if (
    typeof subject !== 'string' ||
    !subjects.nodeOf(subject) ||
    !/^\S+\.stream\.[\w-]+$/.test(subject)
  ) {
    throw new TypeError('The subject of the stream is malformed');
  }
  const released = new AbortController();
  const tell = (word: string): void => void connection.publish(subject, Buffer.from(word));
  let ticker: NodeJS.Timeout | undefined;
  let count = 0;
  let isLast = false;

  const release = (): void => {
    if (released.signal.aborted) return;
    released.abort();
    clearInterval(ticker);
    if (isOwner) tell(CANCEL);
  };
  const reader: ChunkReader = {
    async read() {
      if (isLast) return { done: true };
      const options = { repeat: true, signal: released.signal };
      const answer = await requestReply.send(subject, Buffer.from(String(count++)), options);
      if (typeof answer === 'string') {
        if (isOwner && answer === 'timeout') dispatcher.stats.of(address).lost++;
        throw unanswered(answer, `the stream of ${address}`, subject);
      }
      const bytes = answer.data.subarray(1);
      if (answer.data[0] === Piece.Failure) {
        const { header, body } = decode(bytes) as IRS;
        throw new IRS(header, body);
      }
      isLast = answer.data[0] === Piece.Last;
      if (isLast) release();
      return { done: isLast && bytes.length === 0, value: bytes };
    },
    release,
  };
  const text = (value: unknown): string | undefined =>
    typeof value === 'string' ? value : undefined;
  const info = {
    contentType: text(handle.contentType),
    fileName: text(handle.fileName),
    size: handle.size,
  };
  const stream = new ByteStream({ reader }, info);
  if (isOwner) ticker = setInterval(tell, heartbeat, KEEP_ALIVE);
  return stream;
}
