import { isName } from '../address.js';
import type { Origin } from '../delivery/call.js';
import { type Cancellation, cancelledBy } from '../delivery/cancellation.js';
import type { Directory } from '../delivery/directory.js';
import { codeOf, failure } from '../failures.js';
import type { IRQ, IRS, RequestHeader, ResponseHeader } from '../messages.js';
import { decode, decodeList } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import type { StreamHandle } from './streams/protocol.js';

const VERSION = 1;
/** Of a call that holds a stream, so that a node which knows none refuses it. */
export const STREAM_VERSION = 2;
const LIST = '['.charCodeAt(0);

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
  /**
   * When the call was sent, at the earliest, by the clock of each instance that may get it. A
   * caller that gives this takes answers on the reply subject, and sends a refused call again.
   */
  at?: Record<string, number>;
  /** Of a call in a list. There the first call's `at` stands for all. */
  id?: number;
  /** The reply subject as the caller wrote it: between accounts, the broker puts in another. */
  from?: string;
  /** The caller holds a schema for the response. */
  check?: true;
  stream?: StreamHandle;
}

/** What a node says of itself to callers. A node of version 0.1 gives only `node` and `serves`. */
export interface Presence {
  node: string;
  instance?: string;
  /** Its monotonic clock, in milliseconds. */
  clock?: number;
  /** Addresses, and the cells that it serves whole. */
  serves: string[];
  cells?: string[];
  /** Why it is to get no calls. */
  state?: 'paused' | 'left';
  /** It can be reached only through the queue group. */
  queueOnly?: true;
  /** Several calls may share a message. */
  takesLists?: true;
  /** The asker's calls that run there, if it cannot send heartbeats unasked. */
  running?: string[];
}

/** A number, which version 0.1 writes as a string. */
export type CallId = number | string;

export interface Answer {
  id: CallId;
  /** Left out if it holds only the status 200. */
  header?: ResponseHeader;
  body: unknown;
  /** Who answers, if the caller left the choice to the broker. */
  node?: string;
  /** The call has not run, and may be sent again: the node is full, lacks it, or finds it too old. */
  refused?: 'busy' | 'absent' | 'stale';
  presence?: Presence;
  /** For `check`: see `describeParsing`. */
  parsed?: Parsing;
  /** In place of the body. */
  stream?: StreamHandle;
}

/** `false`: the body is no schema's output, or its own. A list: the paths that a schema converted. */
export type Parsing = false | string[];

export type Reply = Answer | { id: CallId; progress: unknown } | { id: CallId; alive: true };

/** Sent on a call's subject to see where that leads. Nodes of every version answer, and run nothing. */
export const PATH_CHECK = Buffer.from('{"v":0}');

/** In a node's inbox, these stand where a call's id would. */
export const REPLIES = 'replies';
export const ALIVE = 'alive';
export const UNWANTED = 'unwanted';

/** The most that calls, or replies, which share a message may take up. */
export const BATCH_BYTES = 64 * 1024;

/** The status with which the broker says that nobody listens. */
export const NO_RESPONDERS = 503;

/** How many heartbeats may be missed before the other side counts as gone. */
export const MAX_MISSED = 7;

export function toEnvelope({ header, body }: IRQ, { cell, depth }: Origin): Envelope {
  const envelope: Envelope = { v: VERSION, body };
  if (Object.keys(header).length > 1) envelope.header = header;
  if (cell) envelope.cell = [cell.name, cell.space ?? null];
  if (depth > 0) envelope.depth = depth;
  return envelope;
}

/** Throws on anything that `toEnvelope` could not have made. */
export function decodeEnvelope(data: Uint8Array): Envelope {
  return checked(decode(data) as Envelope | null);
}

/** As `decodeEnvelope`, for a call or a list of them. */
export function decodeCalls(data: Uint8Array): Envelope[] {
  if (data[0] !== LIST) return [decodeEnvelope(data)];
  const envelopes = (decodeList(data) as Envelope[]).map(checked);
  if (envelopes[0]?.at && envelopes.every(({ id }) => Number.isInteger(id))) return envelopes;
  throw new TypeError('The message is malformed');
}

function checked(envelope: Envelope | null): Envelope {
  if (envelope?.v !== (envelope?.stream ? STREAM_VERSION : VERSION)) {
    throw new TypeError(`Only version ${VERSION} messages are read here: {"v":1,"body":...}`);
  }
  const { at = {}, from = '', emitter = '' } = envelope;
  const { header = {}, cell, depth = 0, timeout = 0, driver = '', handled = [] } = envelope;
  const isValid =
    typeof header === 'object' &&
    header !== null &&
    (cell === undefined || (Array.isArray(cell) && typeof cell[0] === 'string')) &&
    Number.isInteger(depth) &&
    depth >= 0 &&
    Number.isFinite(timeout) &&
    typeof driver === 'string' &&
    typeof at === 'object' &&
    at !== null &&
    typeof from === 'string' &&
    typeof emitter === 'string' &&
    Array.isArray(handled);
  if (!isValid) throw new TypeError('The message is malformed');
  return envelope;
}

/** Throws unless the value is a valid `Presence`. */
export function toPresence(value: unknown): Presence {
  const { node, serves, cells = [], running = [], clock = 0 } = value as Presence;
  const { instance = 'none' } = value as Presence;
  const isNamed = isName(node) && typeof instance === 'string' && /^[\w-]+$/.test(instance);
  if (isNamed && [serves, cells, running].every(Array.isArray) && Number.isFinite(clock)) {
    return value as Presence;
  }
  throw new TypeError('The message is malformed');
}

/** Where this node runs the sending cell too, its own config says which space that is in. */
export function originOf(
  { cell, depth = 0 }: Envelope,
  node: string | undefined,
  directory: Directory,
): Origin {
  const known = cell && directory.cells.get(cell[0]);
  const stated = cell && { name: cell[0], space: cell[1] ?? undefined };
  return { via: 'nats', cell: known ?? stated, depth, node };
}

export function answerOf(id: CallId, { header, body }: IRS): Answer {
  const isBare = header.status === 200 && Object.keys(header).length === 1;
  return isBare ? { id, body } : { id, header, body };
}

/** Asks the replicas on a cancel subject for their presence. Version 0.1 ignores it. */
export interface Poll {
  /** The asker's inbox. */
  poll: string;
  cell?: string;
}

export interface CancelNotice {
  reply: string;
  err: unknown;
  reason?: unknown;
  error?: { name: string; message: string; dom: boolean; code: string | undefined };
}

/**
 * An `Error` is sent as its name, message and code. A reason that cannot be serialized is left out.
 */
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

export function cancellationOf({ err, reason, error }: CancelNotice): Cancellation {
  const cancellation = cancelledBy(
    error
      ? rebuild(error)
      : reason === undefined
        ? new DOMException('Cancelled', 'AbortError')
        : reason,
  );
  return err === 'SHUTTING_DOWN' ? { ...cancellation, irs: failure(err) } : cancellation;
}

function rebuild({ name, message, dom, code }: NonNullable<CancelNotice['error']>): Error {
  if (dom) return new DOMException(message, name);
  return Object.assign(new Error(message), name !== 'Error' && { name }, code && { code });
}
