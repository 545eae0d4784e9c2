import type { Logger } from '@cellwork/di';
import type { Messenger } from '@cellwork/net';
import type { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import type { Notebook } from '../../modules/state/daemon-state-store.js';
import { RaiseCondition } from '../hooks/contract.js';
import type { Job } from '../schedule/contract.js';
import type { Clock } from '../schedule/timetable/clock.js';
import type { PlanStatus } from './contract.js';
import { assessPlan } from './health/assess.js';

const lookEvery = 60_000;
const repeatAfter = 86_400_000;
/** How long a backup that is under way, as after a laptop wakes, may hold the alarm back. */
const longestHold = 3_600_000;

const keyOf = ({ plan, repository }: PlanStatus) => `${plan}/${repository}`;

/** Raises `overdue` for a plan with no sound snapshot within its `max_age`, then once a day. */
export class Alarm {
  /** When this process first saw each of them overdue. */
  #noticed = new Map<string, number>();
  #watched: { config: Config; cells: Messenger } | undefined;
  #looking = Promise.resolve();
  #stopNap = () => {};

  constructor(
    private readonly jobs: { list(): Job[] },
    private readonly notebook: Notebook,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  use(config: Config, cells: Messenger): void {
    this.#watched = { config, cells };
    this.#wake();
  }

  /** Resolves when the hooks that it is raising have ended. */
  stop(): Promise<void> {
    this.#watched = undefined;
    this.#stopNap();
    return this.#looking;
  }

  #wake(): void {
    this.#looking = this.#looking.then(async () => {
      this.#stopNap();
      if (!this.#watched) return;
      const { config, cells } = this.#watched;
      await this.#look(config, cells).catch((error: unknown) =>
        this.logger.error(`Cannot tell whether a plan is overdue: ${failureOf(error).message}`),
      );
      const ages = config.plans().flatMap(({ max_age }) => max_age ?? []);
      if (ages.length === 0 || !this.#watched) return;
      const nap = Math.max(1000, Math.min(lookEvery, ...ages.map((age) => age / 2)));
      this.#stopNap = this.clock.after(nap, () => this.#wake());
    });
  }

  async #look(config: Config, cells: Messenger): Promise<void> {
    // The host's name only spreads schedules, which do not decide what is overdue here.
    const plans = outlineOf(config, '').plans.filter((plan) => plan.max_age_seconds !== null);
    const assess = async (scope: 'local' | 'host') => {
      const { runs } = await cells.call(LatestRuns, { scope, facts: true });
      return plans.flatMap((plan) => assessPlan(plan, runs, new Date(this.clock.now())));
    };
    const { memory } = this.notebook;
    const before = JSON.stringify(memory.alarms);
    // The state folder is enough to know that all is well. Only an alarm is worth asking the log.
    let statuses = plans.length > 0 ? await assess('local').catch(() => assess('host')) : [];
    if (statuses.some((status) => this.#isToRaise(status))) statuses = await assess('host');

    const now = this.clock.now();
    const alarming = statuses.filter((status) => this.#isToRaise(status));
    const overdue = statuses.filter((status) => this.#isLate(status)).map(keyOf);
    this.#noticed = new Map(overdue.map((key) => [key, this.#noticed.get(key) ?? now]));
    for (const status of alarming) await this.#raise(status, cells);
    memory.alarms = Object.fromEntries(
      statuses.map((status) => {
        const { since = now, raised_at = null } = memory.alarms[keyOf(status)] ?? {};
        const last = alarming.includes(status) ? now : status.overdue ? raised_at : null;
        return [keyOf(status), { since: Math.min(since, now), raised_at: last }];
      }),
    );
    if (JSON.stringify(memory.alarms) !== before) await this.notebook.save();
  }

  /** A new plan gets its `max_age` to make its first snapshot. */
  #isLate(status: PlanStatus): boolean {
    const now = this.clock.now();
    const since = this.notebook.memory.alarms[keyOf(status)]?.since ?? now;
    return (
      status.overdue && (!!status.last_success || now - since > status.max_age_seconds! * 1000)
    );
  }

  #isToRaise(status: PlanStatus): boolean {
    if (!this.#isLate(status)) return false;
    const now = this.clock.now();
    const maxAge = status.max_age_seconds! * 1000;
    const raised_at = this.notebook.memory.alarms[keyOf(status)]?.raised_at ?? null;
    if (raised_at !== null && Math.abs(now - raised_at) < repeatAfter) return false;
    const isBusy = this.jobs.list().some((job) => job.plan === status.plan && !job.finished_at);
    const held = now - (this.#noticed.get(keyOf(status)) ?? now);
    return !isBusy || held >= Math.min(longestHold, maxAge);
  }

  async #raise(status: PlanStatus, cells: Messenger): Promise<void> {
    const { plan, repository, problems, age_seconds, max_age_seconds } = status;
    const message = problems.map((problem) => problem.message).join('\n');
    this.logger.error(`Plan "${plan}" is overdue in "${repository}". ${message}`);
    const fields = { age_seconds, max_age_seconds };
    await cells.call(RaiseCondition, { condition: 'overdue', plan, repository, message, fields });
  }
}
