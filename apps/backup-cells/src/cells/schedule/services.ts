import { Sender, Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Host } from '../../modules/state/host.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from './contract.js';
import { JobQueue } from './job-queue.js';
import { Scheduler } from './scheduler.js';

@Service({ scope: 'publish', route: GetSchedule })
export class Get {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly jobs: JobQueue,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  handle(): ResponseOf<typeof GetSchedule> {
    return {
      host: this.host.name,
      time: new Date().toISOString(),
      fleet: this.config.settings.fleet !== undefined,
      due: this.scheduler.due(),
      jobs: this.jobs.list(),
    };
  }
}

@Service({ scope: 'publish', route: StartJob })
export class Start {
  constructor(private readonly jobs: JobQueue) {}

  handle(order: RequestOf<typeof StartJob>) {
    return this.jobs.add(order, 'request').job;
  }
}

@Service({ scope: 'publish', route: FollowJob })
export class Follow {
  constructor(
    private readonly jobs: JobQueue,
    private readonly sender: Sender<typeof FollowJob>,
    private readonly signal: AbortSignal,
  ) {}

  handle({ id }: RequestOf<typeof FollowJob>) {
    return this.jobs.follow(id, (value) => this.sender.progress(value), this.signal);
  }
}

@Service({ scope: 'publish', route: CancelJob })
export class Cancel {
  constructor(private readonly jobs: JobQueue) {}

  handle({ id }: RequestOf<typeof CancelJob>) {
    return this.jobs.cancel(id);
  }
}
