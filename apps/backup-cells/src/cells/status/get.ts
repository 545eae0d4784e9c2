import { IRQ, Sender, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { findDaemon } from '../../daemon/presence.js';
import { assessPlan, worstHealth } from '../../health/assess.js';
import { Handles } from '../../runs/handles.js';
import { Host } from '../../state/host.js';
import { outlook } from '../../timetable/outlook.js';
import { LatestRuns } from '../audit/contract.js';
import { GetStatus } from './contract.js';

@Handles(GetStatus)
export class Get implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof GetStatus>>,
    private readonly sender: Sender,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  async handle(): Promise<ResponseOf<typeof GetStatus>> {
    const { plans: names, max_age_seconds } = this.irq.body;
    const watched = this.config.plans(names).map((plan) => ({
      ...plan,
      max_age: plan.max_age ?? (max_age_seconds && max_age_seconds * 1000),
    }));
    const { runs, waiting, log_error } = await this.sender.call(LatestRuns, { scope: 'host' });
    const now = new Date();
    const plans = watched.flatMap((plan) => assessPlan(plan, runs, now));
    const holders = watched.flatMap((plan) => this.config.holdersOf(plan)).map(({ name }) => name);
    const due = (await outlook(this.config, this.host.name, now.getTime())).filter(
      ({ plan, repository }) =>
        names.length === 0 || (plan ? names.includes(plan) : holders.includes(repository!)),
    );
    return {
      host: this.host.name,
      time: now.toISOString(),
      health: worstHealth([...plans.map(({ health }) => health), log_error ? 'warning' : 'ok']),
      audit: { waiting, error: log_error },
      plans,
      daemon: (await findDaemon(this.config.stateDir)) !== undefined,
      due,
    };
  }
}
