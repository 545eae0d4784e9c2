import {
  Sender,
  Service,
  type RequestOf,
  type ResponseOf,
  type ServiceHandler,
} from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { Failure } from '../../modules/errors/failure.js';
import { planOf } from '../../modules/history/group.js';
import { foreignHistory } from '../../modules/history/select.js';
import { unreachedHistory } from '../../modules/history/unreached.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import { stateAccessProblem } from '../../modules/state/access.js';
import { findDaemon } from '../../modules/state/daemon-presence.js';
import { Host } from '../../modules/state/host.js';
import { lastListing } from '../../modules/state/listings.js';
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
    for (const status of plans) await this.#addFirstStep(status);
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

  async #addFirstStep({ plan, repository, problems, last_backup }: PlanStatus): Promise<void> {
    const problem = problems.find(({ code }) => code === 'no_backup');
    if (!problem || last_backup) return;
    const listed = await lastListing(this.config.stateDir, this.config.repository(repository));
    const unowned = listed.filter((it) => planOf(it) === null);
    problem.message += ` ${foreignHistory(unowned, plan) ?? `Take one with "backup-cells run ${plan}".`}`;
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
