import { randomUUID } from 'node:crypto';
import { IRQ, type RequestOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { Handles } from '../../runs/handles.js';
import { Host } from '../../state/host.js';
import { subjectOf } from './conditions.js';
import {
  RaiseCondition,
  RunEndHooks,
  RunPipelineEndHooks,
  RunPipelineStartHooks,
  RunStartHooks,
} from './contract.js';
import { createEvent, eventOfPipeline, eventOfRun } from './event.js';
import { Hooks } from './hooks.js';

@Handles(RunStartHooks)
export class Start implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunStartHooks>>,
    private readonly hooks: Hooks,
  ) {}

  handle() {
    const { run } = this.irq.body;
    return this.hooks.start(eventOfRun(`${subjectOf(run.operation)}_start`, run));
  }
}

@Handles(RunEndHooks)
export class End implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunEndHooks>>,
    private readonly hooks: Hooks,
  ) {}

  handle() {
    const { run } = this.irq.body;
    const subject = subjectOf(run.operation);
    return this.hooks.end(subject, eventOfRun(`${subject}_end`, run));
  }
}

@Handles(RunPipelineStartHooks)
export class PipelineStart implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunPipelineStartHooks>>,
    private readonly hooks: Hooks,
  ) {}

  handle() {
    return this.hooks.start(eventOfPipeline('pipeline_start', this.irq.body.pipeline));
  }
}

@Handles(RunPipelineEndHooks)
export class PipelineEnd implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunPipelineEndHooks>>,
    private readonly hooks: Hooks,
  ) {}

  handle() {
    return this.hooks.end('pipeline', eventOfPipeline('pipeline_end', this.irq.body.pipeline));
  }
}

@Handles(RaiseCondition)
export class Raise implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RaiseCondition>>,
    private readonly hooks: Hooks,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  async handle() {
    const { condition, plan, repository, snapshot_id, fields } = this.irq.body;
    const redact = (text: string) => this.config.secrets.redact(text);
    const message = redact(this.irq.body.message);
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
