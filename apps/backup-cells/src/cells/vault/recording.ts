import { Listener, Sender, type RequestOf } from '@cellwork/net';
import { createRecord } from '../../modules/records/create-record.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { Host } from '../../modules/state/host.js';
import { RaiseCondition } from '../hooks/contract.js';
import { VaultReported } from './contract.js';

@Listener({ event: VaultReported })
export class AuditEvent {
  constructor(
    private readonly sender: Sender,
    private readonly host: Host,
  ) {}

  async handle({
    at,
    repository,
    snapshot_id,
    message,
    ...details
  }: RequestOf<typeof VaultReported>) {
    const isRefusal = details.event !== 'vault_snapshot';
    const record = createRecord({
      operation: 'serve',
      repository,
      host: this.host.name,
      status: isRefusal ? 'failed' : 'success',
      started_at: at,
      snapshot_id,
      error: isRefusal ? message : null,
      error_code: isRefusal ? 'failed' : null,
      details: { ...details, summary: message },
    });
    await this.sender.call(FinishRun, record);
  }
}

@Listener({ event: VaultReported })
export class RaiseHooks {
  constructor(private readonly sender: Sender) {}

  async handle({
    event,
    message,
    snapshot_id,
    user,
    address,
    repository,
    object,
    count,
  }: RequestOf<typeof VaultReported>) {
    const fields = { user, address, repository, object, count };
    await this.sender.call(RaiseCondition, { condition: event, message, snapshot_id, fields });
  }
}
