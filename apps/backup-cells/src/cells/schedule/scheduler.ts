import type { Logger } from '@cellwork/di';
import type { Entry } from '../../modules/config/schedules.js';
import type { Notebook } from '../../modules/state/daemon-state-store.js';
import type { Mark } from '../../modules/state/daemon-state.js';
import { formatTime } from '../../modules/text/format.js';
import type { Due, Job, Order } from './contract.js';
import type { Jobs } from './job-queue.js';
import type { Clock } from './timetable/clock.js';
import {
  afterCrash,
  afterEnd,
  afterShutdown,
  afterStart,
  currentMark,
  dueAt,
  listDue,
  type RetryPolicy,
} from './timetable/due.js';
import { labelOf } from './timetable/subject.js';

/** Timers stand still while the machine sleeps, so the wall clock is read at least this often. */
const longestNap = 15_000;

export interface Timetable {
  entries: readonly Entry[];
  retry: RetryPolicy;
  /** Tells of the time from `since` until now. Never rejects. */
  digest(since: number): Promise<void>;
}

/** Queues a job whenever a schedule is due. The decisions are in timetable/due.ts. */
export class Scheduler {
  /** By an entry's key: its job that waits or runs. */
  readonly #busy = new Map<string, Job>();
  /** The calendar is slow, so each mark's due time is worked out once. */
  #times = new WeakMap<Mark, number>();
  #timetable: Timetable | undefined;
  #stopNap = () => {};
  #isStopped = false;

  constructor(
    private readonly jobs: Jobs,
    private readonly notebook: Notebook,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** Starts to go by this timetable, in place of any earlier one. */
  use(timetable: Timetable): void {
    this.#timetable = timetable;
    this.#times = new WeakMap();
    const { marks } = this.notebook.memory;
    const keys = new Set(timetable.entries.map(({ key }) => key));
    for (const [key, mark] of Object.entries(marks)) {
      const job = this.#busy.get(key);
      if (!keys.has(key)) {
        delete marks[key];
        if (job?.status === 'queued') this.jobs.cancel(job.id);
      } else if (mark.started && !job) {
        marks[key] = afterCrash(mark, timetable.retry, this.clock.now());
      }
    }
    this.#wake();
    void this.notebook.save();
  }

  due(): Due[] {
    return listDue(this.#timetable?.entries ?? [], (entry) => this.#timesOf(entry));
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopNap();
  }

  #wake(): void {
    this.#stopNap();
    if (this.#isStopped) return;
    const now = this.clock.now();
    const idle = this.#timetable!.entries.filter(({ key }) => !this.#busy.has(key));
    let nap = longestNap;
    for (const entry of idle) {
      const { mark, at } = this.#timesOf(entry);
      if (at > now) nap = Math.min(nap, at - now);
      else if (entry.order) this.#queue(entry, entry.order, at === mark.retry_at);
      else {
        void this.#timetable!.digest(mark.covered);
        void this.#set(entry.key, { ...afterStart(entry, mark, now), started: false });
        nap = 0;
      }
    }
    this.#stopNap = this.clock.after(nap, () => this.#wake());
  }

  #queue({ key }: Entry, order: Order, isRetry: boolean): void {
    const { job, ended } = this.jobs.add(order, isRetry ? 'retry' : 'schedule', () =>
      this.#change(key, (entry, mark, now) => afterStart(entry, mark, now)),
    );
    this.#busy.set(key, job);
    void ended.then(() => {
      void this.#change(key, (entry, mark, now) => this.#markAfter(job, entry, mark, now));
      this.#busy.delete(key);
      this.#wake();
    });
  }

  #markAfter(job: Job, entry: Entry, mark: Mark, now: number): Mark {
    if (this.#isStopped && job.status === 'interrupted') {
      return job.started_at ? afterShutdown(mark, now) : mark;
    }
    // A job that was cancelled while it waited has used up its slot too.
    const started = job.started_at ? mark : afterStart(entry, mark, now);
    const ended = afterEnd(started, job, this.#timetable!.retry, now);
    if (ended.retry_at !== null) {
      this.logger.warn(`Trying again by ${formatTime(new Date(ended.retry_at))}: ${labelOf(job)}`);
    }
    return ended;
  }

  /** A reload may have changed or removed the entry since its job was queued. */
  async #change(key: string, change: (entry: Entry, mark: Mark, now: number) => Mark) {
    const entry = this.#timetable!.entries.find((each) => each.key === key);
    if (entry) await this.#set(key, change(entry, this.#timesOf(entry).mark, this.clock.now()));
  }

  #timesOf(entry: Entry): { mark: Mark; at: number } {
    const held = this.notebook.memory.marks[entry.key];
    const mark = currentMark(entry, held, this.clock.now());
    if (mark !== held) void this.#set(entry.key, mark);
    const at = this.#times.get(mark) ?? dueAt(entry, mark);
    this.#times.set(mark, at);
    return { mark, at };
  }

  #set(key: string, mark: Mark): Promise<void> {
    this.notebook.memory.marks[key] = mark;
    return this.notebook.save();
  }
}
