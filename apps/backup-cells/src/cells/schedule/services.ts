import { Inject } from '@cellwork/di';
import { IRQ, Sender, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { Handles } from '../../runs/handles.js';
import { Host } from '../../state/host.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from './contract.js';
import { Desk } from './desk.js';

@Handles(GetSchedule)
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

@Handles(StartJob)
export class Start implements ServiceHandler {
  constructor(
    @Inject(Desk) private readonly desk: Desk,
    private readonly irq: IRQ<RequestOf<typeof StartJob>>,
  ) {}

  handle() {
    return this.desk.start(this.irq.body);
  }
}

@Handles(FollowJob)
export class Follow implements ServiceHandler {
  constructor(
    @Inject(Desk) private readonly desk: Desk,
    private readonly irq: IRQ<RequestOf<typeof FollowJob>>,
    private readonly sender: Sender<typeof FollowJob>,
    private readonly signal: AbortSignal,
  ) {}

  handle() {
    return this.desk.follow(this.irq.body.id, (value) => this.sender.progress(value), this.signal);
  }
}

@Handles(CancelJob)
export class Cancel implements ServiceHandler {
  constructor(
    @Inject(Desk) private readonly desk: Desk,
    private readonly irq: IRQ<RequestOf<typeof CancelJob>>,
  ) {}

  handle() {
    return this.desk.cancel(this.irq.body.id);
  }
}
