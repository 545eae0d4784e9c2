import type { Logger } from '@cellwork/di';
import { replaceStream } from '../byte-stream.js';
import type { Call, Outcome } from '../delivery/call.js';
import { internalError } from '../failures.js';
import type { IRS } from '../messages.js';
import { describeIssues, type Parsed } from '../schema.js';
import { serialize, type Serialized } from '../wire/encode.js';
import { type Answer, toEnvelope, STREAM_VERSION } from './envelopes.js';
import type { Replica } from './replicas.js';
import { checkResponse } from './response-check.js';
import type { StreamHandle } from './streams/protocol.js';
import type { Path, Target } from './target.js';

// Room for `"timeout":9007199254740991,`.
const TIMEOUT_BYTES = 27;

/** The part of a call's message that is the same at each attempt. Throws if it cannot be serialized. */
export function pack(call: Call, maxPayload: number, stream?: StreamHandle): Serialized {
  const { driver, onProgress } = call.options;
  const envelope = toEnvelope(call.irq, call.origin);
  if (stream) {
    const body = replaceStream(envelope.body, stream.field, null);
    Object.assign(envelope, { v: STREAM_VERSION, body, stream });
  }
  if (driver !== undefined) envelope.driver = driver;
  if (onProgress) envelope.progress = true;
  if (call.route?.response) envelope.check = true;
  const packed = serialize(
    envelope,
    maxPayload - (call.timeLeft() === Infinity ? 0 : TIMEOUT_BYTES),
  );
  // The sender may change its buffers as soon as the send returns.
  return packed.blobs.length ? { ...packed, blobs: [Buffer.concat(packed.blobs)] } : packed;
}

/** One call to another process, over as many attempts as were refused without running. */
export class OutgoingCall {
  readonly call: Call;
  readonly target: Target;
  readonly path: Path;
  readonly packed: Serialized;
  readonly outcome: Promise<IRS>;
  /** Of the attempt that is under way; 0 between attempts. */
  id = 0;
  /** The id of the first call in its message. */
  batch = 0;
  subject = '';
  replica: Replica | undefined;
  /** Heartbeats since the callee last spoke of it. */
  missed = 0;
  resends = 0;
  tried: Set<Replica> | undefined;
  isResent = false;
  isSettled = false;
  stopWatching: (() => void) | undefined;
  #resolve!: (outcome: Outcome) => void;

  constructor(call: Call, packed: Serialized, target: Target, path: Path) {
    this.call = call;
    this.target = target;
    this.path = path;
    this.packed = packed;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
  }

  beginAttempt(id: number, replica: Replica | undefined): void {
    this.id = this.batch = id;
    this.missed = 0;
    this.replica = replica;
    this.subject = replica ? this.target.subjectOf(this.path, replica) : this.path.subject;
    if (!replica) return;
    replica.pending++;
    this.call.node = replica.presence.node;
  }

  endAttempt(): void {
    if (this.replica) this.replica.pending--;
    this.id = 0;
    this.replica = undefined;
  }

  /** Checks a response against the contract that this process has, which may be another version. */
  check(irs: IRS, { parsed }: Answer, logger: Logger): Outcome {
    const { route, node } = this.call;
    if (!route?.response) return irs;
    const broken = (cause: unknown): IRS =>
      internalError(logger, `${route.name} failed${node ? ` on node ${node}` : ''}`, cause);
    const conclude = (checked: Parsed): IRS => {
      if (!checked.issues) return irs.withBody(checked.value);
      return broken(
        new TypeError(`The response breaks its contract: ${describeIssues(checked.issues)}`),
      );
    };
    try {
      const checked = checkResponse(route.response, irs.body, parsed);
      return checked instanceof Promise ? checked.then(conclude, broken) : conclude(checked);
    } catch (thrown) {
      return broken(thrown);
    }
  }

  settle(outcome: Outcome): void {
    this.isSettled = true;
    this.endAttempt();
    this.stopWatching?.();
    this.#resolve(outcome);
  }
}
