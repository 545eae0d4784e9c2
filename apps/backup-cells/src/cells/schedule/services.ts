import { Inject } from '@cellwork/di';
import {
  Sender,
  Service,
  type RequestOf,
  type ResponseOf,
  type ServiceHandler,
} from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Host } from '../../modules/state/host.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from './contract.js';
import { Desk } from './desk.js';

@Service({ scope: 'publish', route: GetSchedule })
export class Get implements ServiceHandler {
  constructor(
    @Inject(Desk) private readonly desk: Desk,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  handle(): ResponseOf<typeof GetSchedule> {
    return {
      host: this.host.name,
      time: new Date().toISOString(),
      fleet: this.config.settings.fleet !== undefined,
      due: this.desk.due(),
      jobs: this.desk.list(),
    };
  }
}

@Service({ scope: 'publish', route: StartJob })
export class Start implements ServiceHandler {
  constructor(@Inject(Desk) private readonly desk: Desk) {}

  handle(body: RequestOf<typeof StartJob>) {
    return this.desk.start(body);
  }
}

@Service({ scope: 'publish', route: FollowJob })
export class Follow implements ServiceHandler {
  constructor(
    @Inject(Desk) private readonly desk: Desk,
    private readonly sender: Sender<typeof FollowJob>,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof FollowJob>) {
    return this.desk.follow(body.id, (value) => this.sender.progress(value), this.signal);
  }
}

@Service({ scope: 'publish', route: CancelJob })
export class Cancel implements ServiceHandler {
  constructor(@Inject(Desk) private readonly desk: Desk) {}

  handle(body: RequestOf<typeof CancelJob>) {
    return this.desk.cancel(body.id);
  }
}
