import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import {
  Sender,
  Service,
  type RequestOf,
  type ResponseOf,
  type ServiceHandler,
} from '@cellwork/net';
import { Config, type Repository } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { backendOf } from '../../modules/config/schema/location.js';
import { Failure } from '../../modules/errors/failure.js';
import { groupOf, planOf, unsoundTag } from '../../modules/history/group.js';
import { foreignHistory } from '../../modules/history/select.js';
import { unreachedHistory } from '../../modules/history/unreached.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import { stateAccessProblem } from '../../modules/state/access.js';
import { findDaemon } from '../../modules/state/daemon-presence.js';
import { Host } from '../../modules/state/host.js';
import { lastListing } from '../../modules/state/listings.js';
import { readSeen } from '../../modules/state/seen-repositories.js';
import { count, formatTime } from '../../modules/text/format.js';
import { upcomingRuns } from '../schedule/timetable/upcoming.js';
import { GetStatus, type PlanStatus } from './contract.js';
import { assessHost, worstHealth } from './health/assess.js';

@Service({ scope: 'publish', route: GetStatus })
export class Get implements ServiceHandler {
  constructor(
    private readonly sender: Sender,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  async handle({
    plans: names,
    max_age_seconds,
  }: RequestOf<typeof GetStatus>): Promise<ResponseOf<typeof GetStatus>> {
    const watched = this.config.plans(names);
    const outline = outlineOf(this.config, this.host.name);
    const unwritable = stateAccessProblem(this.config.stateDir);
    const { runs, waiting, log_error } = await this.sender
      .call(LatestRuns, {
        scope: 'host',
        facts: true,
      })
      .catch((error: unknown) => {
        throw unwritable ? new Failure('failed', unwritable) : error;
      });
    const daemon = (await findDaemon(this.config.stateDir)) !== undefined;
    const now = new Date();
    const { plans, problems } = assessHost(
      names.length === 0
        ? outline
        : { plans: watched.flatMap((plan) => outline.plans.filter((it) => it.name === plan.name)) },
      runs,
      now,
      { defaultMaxAge: max_age_seconds, hasDaemon: daemon },
    );
    if (unwritable) problems.push({ code: 'state', severity: 'warning', message: unwritable });
    for (const status of plans) await this.#explainNoBackup(status);
    const holders = watched.flatMap((plan) => this.config.holdersOf(plan)).map(({ name }) => name);
    const due = (await upcomingRuns(this.config, this.host.name, now.getTime())).filter(
      ({ plan, repository }) =>
        names.length === 0 || (plan ? names.includes(plan) : holders.includes(repository!)),
    );
    return {
      host: this.host.name,
      time: now.toISOString(),
      health: worstHealth([
        ...plans.map(({ health }) => health),
        ...problems.map(({ severity }) => severity),
        log_error ? 'warning' : 'ok',
      ]),
      audit: { waiting, error: log_error },
      plans,
      problems,
      unreached: await this.#unreached(names.length === 0 ? [] : holders),
      daemon,
      due,
    };
  }

  /** The audit log knows only of the backups that it saw, and the repository may have others. */
  async #explainNoBackup({ plan, repository, problems, last_backup }: PlanStatus): Promise<void> {
    const problem = problems.find(({ code }) => code === 'no_backup');
    if (!problem) return;
    const settings = this.config.repository(repository);
    const listed = await lastListing(this.config.stateDir, settings);
    const own = groupOf(listed, plan, this.host.name).filter((it) => !it.tags.includes(unsoundTag));
    const next = `Take one with "backup-cells run ${plan}".`;
    if (own.length > 0) {
      const newest = own
        .map(({ time }) => new Date(time).toISOString())
        .sort()
        .at(-1)!;
      problem.message =
        `The repository has ${count(own.length, 'snapshot')} of this plan, the newest of ` +
        `${formatTime(newest)}, but the audit log has no record of a sound backup. ${next}`;
    } else if (listed.length === 0 && (await this.#mayHaveSnapshots(settings))) {
      problem.message =
        'The audit log has no record of a sound backup, but this state folder is new to the ' +
        `repository, which may hold some: see "backup-cells snapshots ${plan}". ${next}`;
    } else if (!last_backup) {
      const unowned = listed.filter((it) => planOf(it) === null);
      problem.message += ` ${foreignHistory(unowned, plan) ?? next}`;
    }
  }

  async #mayHaveSnapshots(repository: Repository): Promise<boolean> {
    if ((await readSeen(this.config.stateDir, repository).catch(() => [])).length > 0) return false;
    if (backendOf(repository.location) !== 'local') return true;
    return (await readdir(join(repository.location, 'snapshots')).catch(() => [])).length > 0;
  }

  async #unreached(names: readonly string[]) {
    const { config } = this;
    const found = [];
    for (const repository of config.repositories(names)) {
      // By location, since two names may mean one repository.
      const plans = config
        .plans()
        .filter((plan) => config.holdersOf(plan).some((it) => it.location === repository.location))
        .map(({ name }) => name);
      const listed = await lastListing(config.stateDir, repository);
      for (const history of unreachedHistory(listed, plans, this.host.name)) {
        found.push({ repository: repository.name, ...history });
      }
    }
    return found;
  }
}
