import { randomUUID } from 'node:crypto';
import { IRQ, Listener, Sender, type RequestOf } from '@cellwork/net';
import { Host } from '../../state/host.js';
import { FinishRun } from '../audit/contract.js';
import { RaiseCondition } from '../hooks/contract.js';
import { VaultReported } from './contract.js';

@Listener({ event: VaultReported })
export class AuditEvent {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof VaultReported>>,
    private readonly sender: Sender,
    private readonly host: Host,
  ) {}

  async handle() {
    const { at, repository, snapshot_id, message, ...details } = this.irq.body;
    const isRefusal = details.event !== 'vault_snapshot';
    await this.sender.call(FinishRun, {
      id: randomUUID(),
      operation: 'serve',
      plan: null,
      repository,
      host: this.host.name,
      status: isRefusal ? 'failed' : 'success',
      started_at: at,
      finished_at: at,
      snapshot_id,
      error: isRefusal ? message : null,
      error_code: isRefusal ? 'failed' : null,
      warnings: [],
      details: { ...details, summary: message },
      hooks: [],
    });
  }
}

@Listener({ event: VaultReported })
export class RaiseHooks {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof VaultReported>>,
    private readonly sender: Sender,
  ) {}

  async handle() {
    const { event, message, snapshot_id, user, address, repository, object, count } = this.irq.body;
    const fields = { user, address, repository, object, count };
    await this.sender.call(RaiseCondition, { condition: event, message, snapshot_id, fields });
  }
}
