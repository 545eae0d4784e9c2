import {
  Injectable,
  Logger,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@cellwork/di';
import type { Messenger } from '@cellwork/net';
import type { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { Clock } from '../../modules/daemon/clock.js';
import { Generations } from '../../modules/daemon/generations.js';
import { StateStore } from '../../modules/daemon/state-store.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import { RaiseCondition } from '../hooks/contract.js';
import { GetSchedule, type Job } from '../schedule/contract.js';
import type { PlanStatus } from './contract.js';
import { assessPlan } from './health/assess.js';

const lookEvery = 60_000;
const repeatAfter = 86_400_000;
/** How long a backup that is under way, as after a laptop wakes, may hold the alarm back. */
const longestHold = 3_600_000;

const keyOf = ({ plan, repository }: PlanStatus) => `${plan}/${repository}`;

/** Raises `overdue` for a plan with no sound snapshot within its `max_age`, then once a day. */
@Injectable()
export class OverdueAlarm implements OnApplicationBootstrap, OnModuleDestroy {
  /** When this process first saw each of them overdue. */
  #noticed = new Map<string, number>();
  #isStopped = false;
  #looking = Promise.resolve();
  #cancelTimer = () => {};

  constructor(
    private readonly generations: Generations,
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  onApplicationBootstrap(): void {
    this.generations.watch(() => this.#wake());
  }

  /** Resolves when the hooks that it is raising have ended. */
  onModuleDestroy(): Promise<void> {
    this.#isStopped = true;
    this.#cancelTimer();
    return this.#looking;
  }

  #wake(): void {
    this.#looking = this.#looking.then(async () => {
      this.#cancelTimer();
      if (this.#isStopped) return;
      const { config, cells } = this.generations.current;
      const look = this.#look(config, cells).catch((error: unknown) =>
        this.logger.error(`Cannot tell whether a plan is overdue: ${failureOf(error).message}`),
      );
      this.generations.hold(look);
      await look;
      const ages = config.plans().flatMap(({ max_age }) => max_age ?? []);
      if (ages.length === 0 || this.#isStopped) return;
      const wait = Math.max(1000, Math.min(lookEvery, ...ages.map((age) => age / 2)));
      this.#cancelTimer = this.clock.after(wait, () => this.#wake());
    });
  }

  async #look(config: Config, cells: Messenger): Promise<void> {
    // The host's name only spreads schedules, which do not decide what is overdue here.
    const plans = outlineOf(config, '').plans.filter((plan) => plan.max_age_seconds !== null);
    const assess = async (scope: 'local' | 'host') => {
      const { runs } = await cells.call(LatestRuns, { scope, facts: true });
      return plans.flatMap((plan) => assessPlan(plan, runs, new Date(this.clock.now())));
    };
    const { state } = this.store;
    const before = JSON.stringify(state.alarms);
    // The state folder is enough to know that all is well. Only an alarm is worth asking the log.
    let statuses = plans.length > 0 ? await assess('local').catch(() => assess('host')) : [];
    const { jobs } = await cells.call(GetSchedule);
    if (statuses.some((status) => this.#isToRaise(status, jobs))) statuses = await assess('host');

    const now = this.clock.now();
    const alarming = statuses.filter((status) => this.#isToRaise(status, jobs));
    const overdue = statuses.filter((status) => this.#isLate(status)).map(keyOf);
    this.#noticed = new Map(overdue.map((key) => [key, this.#noticed.get(key) ?? now]));
    for (const status of alarming) await this.#raise(status, cells);
    state.alarms = Object.fromEntries(
      statuses.map((status) => {
        const { since = now, raised_at = null } = state.alarms[keyOf(status)] ?? {};
        const last = alarming.includes(status) ? now : status.overdue ? raised_at : null;
        return [keyOf(status), { since: Math.min(since, now), raised_at: last }];
      }),
    );
    if (JSON.stringify(state.alarms) !== before) await this.store.save();
  }

  /** A new plan gets its `max_age` to make its first snapshot. */
  #isLate(status: PlanStatus): boolean {
    const now = this.clock.now();
    const since = this.store.state.alarms[keyOf(status)]?.since ?? now;
    return (
      status.overdue && (!!status.last_success || now - since > status.max_age_seconds! * 1000)
    );
  }

  #isToRaise(status: PlanStatus, jobs: readonly Job[]): boolean {
    if (!this.#isLate(status)) return false;
    const now = this.clock.now();
    const maxAge = status.max_age_seconds! * 1000;
    const raised_at = this.store.state.alarms[keyOf(status)]?.raised_at ?? null;
    if (raised_at !== null && Math.abs(now - raised_at) < repeatAfter) return false;
    const isBusy = jobs.some((job) => job.plan === status.plan && !job.finished_at);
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
