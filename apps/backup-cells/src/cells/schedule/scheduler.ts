import {
  Injectable,
  Logger,
  type BeforeApplicationShutdown,
  type OnApplicationBootstrap,
} from '@cellwork/di';
import { entriesOf, type Entry } from '../../modules/config/schedules.js';
import { Clock } from '../../modules/daemon/clock.js';
import { Generations } from '../../modules/daemon/generations.js';
import { StateStore } from '../../modules/daemon/state-store.js';
import type { ScheduleProgress } from '../../modules/state/daemon-state.js';
import { Host } from '../../modules/state/host.js';
import { formatTime } from '../../modules/text/format.js';
import { DigestDue, type Due, type Job, type Order } from './contract.js';
import { JobQueue } from './job-queue.js';
import {
  afterCrash,
  afterEnd,
  afterShutdown,
  afterStart,
  currentProgress,
  dueAt,
  listDue,
  type RetryPolicy,
} from './timetable/due.js';
import { labelOf } from './timetable/subject.js';

/** Timers stand still while the machine sleeps, so the wall clock is read at least this often. */
const longestSleep = 15_000;

interface Timetable {
  entries: readonly Entry[];
  retry: RetryPolicy;
}

/** Queues a job whenever a schedule is due. The decisions are in timetable/due.ts. */
@Injectable()
export class Scheduler implements OnApplicationBootstrap, BeforeApplicationShutdown {
  /** By an entry's key: its job that waits or runs. */
  readonly #busy = new Map<string, Job>();
  /** The calendar is slow, so each progress's due time is worked out once. */
  #times = new WeakMap<ScheduleProgress, number>();
  #timetable: Timetable | undefined;
  #cancelTimer = () => {};
  #isStopped = false;

  constructor(
    private readonly jobs: JobQueue,
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly generations: Generations,
    private readonly host: Host,
  ) {}

  onApplicationBootstrap(): void {
    this.generations.watch(({ config }) =>
      this.use({ entries: entriesOf(config, this.host.name), retry: config.settings.daemon.retry }),
    );
  }

  /** Starts to go by this timetable, in place of any earlier one. */
  use(timetable: Timetable): void {
    this.#timetable = timetable;
    this.#times = new WeakMap();
    const { marks } = this.store.state;
    const keys = new Set(timetable.entries.map(({ key }) => key));
    for (const [key, progress] of Object.entries(marks)) {
      const job = this.#busy.get(key);
      if (!keys.has(key)) {
        delete marks[key];
        if (job?.status === 'queued') this.jobs.cancel(job.id);
      } else if (progress.started && !job) {
        marks[key] = afterCrash(progress, timetable.retry, this.clock.now());
      }
    }
    this.#wake();
    void this.store.save();
  }

  due(): Due[] {
    return listDue(this.#timetable?.entries ?? [], (entry) => this.#timesOf(entry));
  }

  beforeApplicationShutdown(): void {
    this.#isStopped = true;
    this.#cancelTimer();
  }

  #wake(): void {
    this.#cancelTimer();
    if (this.#isStopped) return;
    const now = this.clock.now();
    const idle = this.#timetable!.entries.filter(({ key }) => !this.#busy.has(key));
    let wait = longestSleep;
    for (const entry of idle) {
      const { progress, at } = this.#timesOf(entry);
      if (at > now) wait = Math.min(wait, at - now);
      else if (entry.order) this.#queue(entry, entry.order, at === progress.retry_at);
      else {
        void this.generations.current.cells.emit(DigestDue, { since: progress.covered });
        void this.#set(entry.key, { ...afterStart(entry, progress, now), started: false });
        wait = 0;
      }
    }
    this.#cancelTimer = this.clock.after(wait, () => this.#wake());
  }

  #queue({ key }: Entry, order: Order, isRetry: boolean): void {
    const { job, ended } = this.jobs.add(order, isRetry ? 'retry' : 'schedule', () =>
      this.#change(key, (entry, progress, now) => afterStart(entry, progress, now)),
    );
    this.#busy.set(key, job);
    void ended.then(() => {
      void this.#change(key, (entry, progress, now) =>
        this.#progressAfter(job, entry, progress, now),
      );
      this.#busy.delete(key);
      this.#wake();
    });
  }

  #progressAfter(
    job: Job,
    entry: Entry,
    progress: ScheduleProgress,
    now: number,
  ): ScheduleProgress {
    if (this.#isStopped && job.status === 'interrupted') {
      return job.started_at ? afterShutdown(progress, now) : progress;
    }
    // A job that was cancelled while it waited has used up its slot too.
    const started = job.started_at ? progress : afterStart(entry, progress, now);
    const ended = afterEnd(started, job, this.#timetable!.retry, now);
    if (ended.retry_at !== null) {
      this.logger.warn(`Trying again by ${formatTime(new Date(ended.retry_at))}: ${labelOf(job)}`);
    }
    return ended;
  }

  /** A reload may have changed or removed the entry since its job was queued. */
  async #change(
    key: string,
    change: (entry: Entry, progress: ScheduleProgress, now: number) => ScheduleProgress,
  ) {
    const entry = this.#timetable!.entries.find((each) => each.key === key);
    if (entry) await this.#set(key, change(entry, this.#timesOf(entry).progress, this.clock.now()));
  }

  #timesOf(entry: Entry): { progress: ScheduleProgress; at: number } {
    const held = this.store.state.marks[entry.key];
    const progress = currentProgress(entry, held, this.clock.now());
    if (progress !== held) void this.#set(entry.key, progress);
    const at = this.#times.get(progress) ?? dueAt(entry, progress);
    this.#times.set(progress, at);
    return { progress, at };
  }

  #set(key: string, progress: ScheduleProgress): Promise<void> {
    this.store.state.marks[key] = progress;
    return this.store.save();
  }
}
