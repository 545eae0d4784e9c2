import { randomUUID } from 'node:crypto';
import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { subjectOf } from '../../modules/records/conditions.js';
import { createEvent, eventOfPipeline, eventOfRun } from '../../modules/records/hook-event.js';
import { RunEndHooks, RunStartHooks } from '../../modules/runs/hooks.contract.js';
import { Host } from '../../modules/state/host.js';
import { RaiseCondition, RunPipelineEndHooks, RunPipelineStartHooks } from './contract.js';
import { Hooks } from './hooks.js';

@Service({ scope: 'publish', route: RunStartHooks })
export class StartService {
  constructor(private readonly hooks: Hooks) {}

  handle({ run }: RequestOf<typeof RunStartHooks>) {
    return this.hooks.start(eventOfRun(`${subjectOf(run.operation)}_start`, run));
  }
}

@Service({ scope: 'publish', route: RunEndHooks })
export class EndService {
  constructor(private readonly hooks: Hooks) {}

  handle({ run }: RequestOf<typeof RunEndHooks>) {
    const subject = subjectOf(run.operation);
    return this.hooks.end(subject, eventOfRun(`${subject}_end`, run));
  }
}

@Service({ scope: 'publish', route: RunPipelineStartHooks })
export class PipelineStartService {
  constructor(private readonly hooks: Hooks) {}

  handle(body: RequestOf<typeof RunPipelineStartHooks>) {
    return this.hooks.start(eventOfPipeline('pipeline_start', body.pipeline));
  }
}

@Service({ scope: 'publish', route: RunPipelineEndHooks })
export class PipelineEndService {
  constructor(private readonly hooks: Hooks) {}

  handle(body: RequestOf<typeof RunPipelineEndHooks>) {
    return this.hooks.end('pipeline', eventOfPipeline('pipeline_end', body.pipeline));
  }
}

@Service({ scope: 'publish', route: RaiseCondition })
export class RaiseService {
  constructor(
    private readonly hooks: Hooks,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  async handle(body: RequestOf<typeof RaiseCondition>) {
    const { condition, plan, repository, snapshot_id, fields } = body;
    const redact = (text: string) => this.config.secrets.redact(text);
    const message = redact(body.message);
    const event = createEvent({
      condition,
      id: randomUUID(),
      host: this.host.name,
      plan: plan ?? null,
      repository: repository ?? null,
      snapshot_id: snapshot_id ?? null,
      message,
      // A hook on any_error looks here for what is wrong.
      error: condition === 'overdue' ? message : null,
      fields: Object.fromEntries(
        Object.entries(fields).map(([key, v]) => [key, typeof v === 'string' ? redact(v) : v]),
      ),
    });
    return { results: await this.hooks.raise(event) };
  }
}
