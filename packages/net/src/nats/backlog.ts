import type { Connection } from './connection.js';

// Between two slices, promises settle and answers leave, so caller and callee work side by side.
const JOBS_PER_SLICE = 32;
const TURN_MS = 10;
const TOLERATED_LAG = 250;

export interface Job {
  /** Must not throw. */
  start(now: number): void;
  /** Called in place of `start` when the node closes. */
  discard(): void;
}

type ConnectionHealth = Pick<Connection, 'lag' | 'congested' | 'ping'>;

/**
 * Calls and events that were read and have not started, in order of arrival. It starts a few in each
 * turn of the event loop, so that the node keeps reading its socket and sending heartbeats.
 */
export class Backlog {
  readonly #connection: ConnectionHealth;
  #jobs: (Job | undefined)[] = [];
  #next = 0;
  #scheduled = false;
  #turnEndsAt = 0;
  #onEmpty: (() => void) | undefined;

  constructor(connection: ConnectionHealth) {
    this.#connection = connection;
  }

  get size(): number {
    return this.#jobs.length - this.#next;
  }

  /**
   * Never starts it at once: its cancellation may be the next message. Only for one that was sent
   * just now is it enough to finish the chunk that is being read.
   */
  add(job: Job, isFresh = false): void {
    this.#jobs.push(job);
    if (this.#scheduled) return;
    if (!isFresh) return this.#schedule(false);
    this.#scheduled = true;
    queueMicrotask(this.#turn);
  }

  emptied(): Promise<void> {
    return new Promise((resolve) => (this.size === 0 ? resolve() : (this.#onEmpty = resolve)));
  }

  discard(): void {
    while (this.size > 0) this.#take().discard();
  }

  #schedule(isCaughtUp: boolean): void {
    this.#scheduled = true;
    setImmediate(this.#turn, isCaughtUp);
    // A long backlog gets more of each turn, or a flood would be read faster than it is handled.
    for (let more = this.size >> 8; more > 0; more--) setImmediate(this.#slice);
  }

  readonly #turn = (isCaughtUp = false): void => {
    const now = performance.now();
    if (!isCaughtUp && (this.#connection.lag(now) > TOLERATED_LAG || this.#connection.congested)) {
      // After a stall, cancellations of what waits here may still be unread.
      this.#turnEndsAt = 0;
      return void this.#connection.ping().then(() => this.#schedule(true));
    }
    this.#turnEndsAt = now + TURN_MS;
    this.#slice(now);
    if (this.size > 0) this.#schedule(false);
    else this.#scheduled = false;
  };

  readonly #slice = (now = performance.now()): void => {
    for (let left = JOBS_PER_SLICE; left > 0 && this.size > 0 && now < this.#turnEndsAt; left--) {
      this.#take().start(now);
      now = performance.now();
    }
    if (this.size === 0) this.#onEmpty?.();
  };

  #take(): Job {
    const job = this.#jobs[this.#next]!;
    this.#jobs[this.#next++] = undefined;
    if (this.#next > 1024 && this.#next > this.size) {
      this.#jobs = this.#jobs.slice(this.#next);
      this.#next = 0;
    }
    return job;
  }
}
