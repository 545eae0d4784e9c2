import type { Origin } from '../delivery/call.js';
import { type Cancellation, cancelledBy } from '../delivery/cancellation.js';
import { codeOf, failure } from '../failures.js';
import type { IRQ, IRS, RequestHeader, ResponseHeader } from '../messages.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';

const VERSION = 1;

/** A call or an event on the wire. Keys that would be `undefined` are left out. */
export interface Envelope {
  v: number;
  /** Left out if it holds only `to`, which the subject tells. */
  header?: RequestHeader;
  body: unknown;
  /** The sending cell and its space. */
  cell?: [name: string, space: string | null];
  depth?: number;
  /** What is left of the deadline: clocks need not agree. */
  timeout?: number;
  driver?: string;
  progress?: true;
  /** Of an event: the emitter's inbox, and the listeners that have had it there. */
  emitter?: string;
  handled?: string[];
}

/** An answer has no header if that holds only the status 200. */
export type Reply =
  | { id: string; header?: ResponseHeader; body: unknown }
  | { id: string; progress: unknown };

/** In a node's inbox, these stand where a call's id would. */
export const REPLIES = 'replies';
export const ALIVE = 'alive';
export const UNWANTED = 'unwanted';

/** How many heartbeats may be missed before the other side counts as gone. */
export const PATIENCE = 7;

export function seal({ header, body }: IRQ, { cell, depth }: Origin): Envelope {
  const envelope: Envelope = { v: VERSION, body };
  if (Object.keys(header).length > 1) envelope.header = header;
  if (cell) envelope.cell = [cell.name, cell.space ?? null];
  if (depth > 0) envelope.depth = depth;
  return envelope;
}

/** Throws on anything that `seal` could not have made. */
export function open(data: Uint8Array): Envelope {
  const envelope = decode(data) as Envelope | null;
  if (envelope?.v !== VERSION)
    throw new TypeError(`Only version ${VERSION} messages are read here`);
  const { header = {}, cell, depth = 0, timeout = 0, driver = '', handled = [] } = envelope;
  const isSound =
    typeof header === 'object' &&
    header !== null &&
    (cell === undefined || (Array.isArray(cell) && typeof cell[0] === 'string')) &&
    Number.isInteger(depth) &&
    depth >= 0 &&
    Number.isFinite(timeout) &&
    typeof driver === 'string' &&
    Array.isArray(handled);
  if (!isSound) throw new TypeError('The message is malformed');
  return envelope;
}

export function answerOf(id: string, { header, body }: IRS): Reply {
  const isBare = header.status === 200 && Object.keys(header).length === 1;
  return isBare ? { id, body } : { id, header, body };
}

interface CancelNotice {
  reply: string;
  err: unknown;
  reason?: unknown;
  error?: { name: string; message: string; dom: boolean; code: string | undefined };
}

/** An `Error` travels as its name, message and code. A reason that cannot travel stays behind. */
export function encodeCancel(reply: string, { reason, irs }: Cancellation, limit: number): Buffer {
  const bare: CancelNotice = { reply, err: codeOf(irs) };
  try {
    if (!(reason instanceof Error)) return encode({ ...bare, reason }, limit);
    const { name, message, code } = reason as NodeJS.ErrnoException;
    const dom = reason instanceof DOMException;
    const error = { name, message, dom, code: typeof code === 'string' ? code : undefined };
    return encode({ ...bare, error }, limit);
  } catch {
    return encode(bare, limit);
  }
}

export function decodeCancel(data: Uint8Array): [reply: string, Cancellation] {
  const { reply, err, reason, error } = decode(data) as CancelNotice;
  const cancellation = cancelledBy(
    error
      ? rebuild(error)
      : reason === undefined
        ? new DOMException('Cancelled', 'AbortError')
        : reason,
  );
  return [reply, err === 'SHUTTING_DOWN' ? { ...cancellation, irs: failure(err) } : cancellation];
}

function rebuild({ name, message, dom, code }: NonNullable<CancelNotice['error']>): Error {
  if (dom) return new DOMException(message, name);
  return Object.assign(new Error(message), name !== 'Error' && { name }, code && { code });
}
