import type { Logger } from '@cellwork/di';
import type { Call, Outcome } from '../delivery/call.js';
import { internalError } from '../failures.js';
import type { IRS } from '../messages.js';
import { describeIssues, type Parsed } from '../schema.js';
import { assemble, serialize, type Serialized } from '../wire/encode.js';
import { type Answer, seal } from './envelopes.js';
import type { Replica } from './replicas.js';
import { checkResponse } from './response-check.js';
import type { Path, Target } from './target.js';

// Room for `"timeout":9007199254740991,`.
const TIMEOUT_BYTES = 27;

/** The part of a call's message that is the same at each attempt. Throws if it cannot travel. */
export function pack(call: Call, maxPayload: number): Serialized {
  const { driver, onProgress } = call.options;
  const envelope = seal(call.irq, call.origin);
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
  readonly size: number;
  readonly outcome: Promise<IRS>;
  /** Of the attempt that is under way; empty between attempts. */
  id = '';
  subject = '';
  replica: Replica | undefined;
  /** Heartbeats since the callee last spoke of it. */
  missed = 0;
  resends = 0;
  tried: Set<Replica> | undefined;
  isSettled = false;
  stopWatching: (() => void) | undefined;
  readonly #packed: Serialized;
  #wasSent = false;
  #resolve!: (outcome: Outcome) => void;

  constructor(call: Call, packed: Serialized, target: Target, path: Path) {
    this.call = call;
    this.target = target;
    this.path = path;
    this.size = packed.size;
    this.#packed = packed;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
  }

  /** Begins an attempt, and gives its message. */
  attempt(id: string, reply: string, way: Replica | 'queue', maxPayload: number): Uint8Array {
    const { call, target, path } = this;
    const replica = way === 'queue' ? undefined : way;
    this.id = id;
    this.missed = 0;
    this.replica = replica;
    this.subject = replica ? target.subjectOf(path, replica) : path.subject;
    if (replica) {
      replica.pending++;
      call.node = replica.presence.node;
    }

    const now = performance.now();
    // After a refusal all clocks go along, in case two processes share the name.
    const clocks =
      replica && !this.#wasSent
        ? stamp(replica, now)
        : target.replicas
            .list()
            .map((each) => stamp(each, now))
            .filter(Boolean)
            .join();
    this.#wasSent = true;
    let head = `"at":{${clocks}},${replica ? '' : `"from":${JSON.stringify(reply)},`}`;
    const timeLeft = Math.min(Math.ceil(call.timeLeft()), Number.MAX_SAFE_INTEGER);
    const timeout = call.timeLeft() === Infinity ? '' : `"timeout":${timeLeft},`;
    // A message with no room for more goes as version 0.1 would send it.
    if (this.size + TIMEOUT_BYTES + 3 * head.length > maxPayload) {
      if (this.size + Buffer.byteLength(head + timeout) > maxPayload) head = '';
    }
    const { json, blobs } = this.#packed;
    return assemble({ json: `{${head}${timeout}${json.slice(1)}`, blobs });
  }

  endAttempt(): void {
    if (this.replica) this.replica.pending--;
    this.id = '';
    this.replica = undefined;
  }

  /** Holds a response against the contract that this process has, which may be another version. */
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

function stamp({ key, offset }: Replica, now: number): string {
  return offset === undefined ? '' : `"${key}":${Math.floor(now + offset)}`;
}
