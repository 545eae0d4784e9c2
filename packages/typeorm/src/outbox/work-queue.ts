import { BATCH_SIZE, type Outcome } from './batch.js';
import type { OutboxSettings } from './options.js';
import type { Row } from './store.js';

/** Deliveries that end within this many milliseconds of their claim make the next batch larger. */
const QUICK = 250;
/** The longest that a claimed message waits here, while another process might deliver it. */
const MAX_WAIT = 1000;
/** The most characters of messages that are claimed ahead of their turn. */
const PREFETCH_SIZE = 16_000_000;

interface Claimed {
  row: Row;
  signal: AbortSignal;
  at: number;
}

/**
 * The messages that this process has claimed, until their outcome is saved. It runs `concurrency`
 * at a time, and asks for more than that only as far as deliveries have proved quick.
 */
export class WorkQueue {
  /** While it holds messages, `report` must be called this often, in milliseconds. */
  readonly tick: number;
  readonly #settings: OutboxSettings;
  readonly #deliver: (row: Row, signal: AbortSignal) => Promise<Outcome>;
  readonly #onOutcome: () => void;
  readonly #running = new Map<Claimed, Promise<void>>();
  readonly #outcomes = new Set<Outcome>();
  #waiting: Claimed[] = [];
  #quick = { count: 0, size: 0 };
  #renewedAt = 0;
  #closed = false;

  constructor(
    settings: OutboxSettings,
    deliver: (row: Row, signal: AbortSignal) => Promise<Outcome>,
    onOutcome: () => void,
  ) {
    this.tick = Math.min(settings.lease / 4, MAX_WAIT);
    this.#settings = settings;
    this.#deliver = deliver;
    this.#onOutcome = onOutcome;
  }

  get held(): number {
    return this.#waiting.length + this.#running.size + this.#outcomes.size;
  }

  add(rows: readonly Row[], signal: AbortSignal): void {
    const at = performance.now();
    if (this.held === 0) this.#renewedAt = at;
    // A crash costs every claimed message an attempt. So retried messages run in small batches, or
    // one poison message would turn hundreds of others into dead letters.
    let repeats = 0;
    for (const row of rows) {
      if (row.attempts > 1 && ++repeats > this.#settings.concurrency) this.#return(row);
      else this.#waiting.push({ row, signal, at });
    }
    this.#startNext();
  }

  /** What the next batch is to save, to renew and to claim. */
  report(): { outcomes: Outcome[]; renew: Row[]; capacity: number } {
    const { concurrency, lease, maxAttempts } = this.#settings;
    const now = performance.now();
    this.#returnWaiting(({ signal, at }) => signal.aborted || now - at >= this.tick);
    const active = [...this.#running.keys(), ...this.#waiting];
    const renewing = now - this.#renewedAt >= lease / 4;
    if (renewing) this.#renewedAt = now;

    const { count, size } = this.#quick;
    this.#quick = { count: 0, size: 0 };
    // With so few attempts there is no prefetch, as a crash would cost untried messages one.
    const prefetch = maxAttempts < 3 || count === 0 ? 0 : count * Math.min(2, PREFETCH_SIZE / size);
    const capacity = Math.min(BATCH_SIZE, concurrency + Math.floor(prefetch) - active.length);
    return {
      outcomes: [...this.#outcomes],
      renew: renewing ? active.map(({ row }) => row) : [],
      capacity: Math.max(0, capacity),
    };
  }

  forget(outcomes: readonly Outcome[]): void {
    for (const outcome of outcomes) this.#outcomes.delete(outcome);
  }

  /** Starts nothing more. */
  close(): void {
    this.#closed = true;
    this.#returnWaiting(() => true);
  }

  /** Waits for the deliveries that are running under `signal`, or for all. */
  finished(signal?: AbortSignal): Promise<unknown> {
    const running = [...this.#running].filter(([one]) => !signal || one.signal === signal);
    return Promise.all(running.map(([, done]) => done));
  }

  #startNext(): void {
    while (this.#running.size < this.#settings.concurrency) {
      const next = this.#waiting.shift();
      if (!next) return;
      if (this.#closed || next.signal.aborted) this.#return(next.row);
      else this.#running.set(next, this.#run(next));
    }
  }

  async #run(claimed: Claimed): Promise<void> {
    const { row, signal, at } = claimed;
    const outcome = await this.#deliver(row, signal);
    if (outcome.kind !== 'failed' && row.attempts === 1 && performance.now() - at < QUICK) {
      this.#quick.count++;
      this.#quick.size += row.message.length;
    }
    this.#running.delete(claimed);
    this.#outcomes.add(outcome);
    this.#startNext();
    this.#onOutcome();
  }

  #returnWaiting(matches: (claimed: Claimed) => boolean): void {
    for (const { row } of this.#waiting.filter(matches)) this.#return(row);
    this.#waiting = this.#waiting.filter((one) => !matches(one));
  }

  #return(row: Row): void {
    this.#outcomes.add({ row, kind: 'returned' });
  }
}
