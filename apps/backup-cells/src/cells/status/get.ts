import { IRQ, Sender, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { Handles } from '../../runs/handles.js';
import { Host } from '../../state/host.js';
import { LatestRuns } from '../audit/contract.js';
import { GetStatus } from './contract.js';
import { assessPlan, worstHealth } from './health.js';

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
    return {
      host: this.host.name,
      time: now.toISOString(),
      health: worstHealth([...plans.map(({ health }) => health), log_error ? 'warning' : 'ok']),
      audit: { waiting, error: log_error },
      plans,
    };
  }
}
