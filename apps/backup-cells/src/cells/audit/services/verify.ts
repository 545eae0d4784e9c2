import { Sender, Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Config } from '../../../modules/config/config.js';
import { failureOf } from '../../../modules/errors/failure-reply.js';
import { Repositories } from '../../../modules/restic/repositories.js';
import { identify } from '../../../modules/runs/identity.js';
import { Host } from '../../../modules/state/host.js';
import { readSeen } from '../../../modules/state/seen-repositories.js';
import { ListSnapshots } from '../../snapshots/contract.js';
import { AuditStore } from '../audit-store.js';
import { Checkpoints } from '../checkpoints.js';
import { VerifyLog, type Finding } from '../contract.js';
import { Flusher } from '../flusher.js';
import { identityOf } from '../location.js';
import { Spool } from '../spool.js';
import { Inventory } from '../vanished.js';

type Report = ResponseOf<typeof VerifyLog>;

@Service({ scope: 'publish', route: VerifyLog })
export class VerifyService {
  constructor(
    private readonly sender: Sender,
    private readonly signal: AbortSignal,
    private readonly config: Config,
    private readonly host: Host,
    private readonly repositories: Repositories,
    private readonly store: AuditStore,
    private readonly flusher: Flusher,
    private readonly spool: Spool,
    private readonly checkpoints: Checkpoints,
  ) {}

  async handle(body: RequestOf<typeof VerifyLog>): Promise<Report> {
    const { log_only, host, expect, accept } = body;
    const names = this.config.repositories(body.repositories).map(({ name }) => name);
    const anchors = await this.checkpoints.anchors(identityOf(this.store.location));
    const { records, heads, findings } = await this.flusher.read(({ chains }) =>
      chains.verify({ host, anchors, expect, signal: this.signal }),
    );
    findings.push(...(await this.spool.unreadable()).map(unreadable));

    const repositories: Report['repositories'] = [];
    for (const repository of log_only ? [] : names) {
      const { vanished, ...outcome } = await this.#compare(repository);
      repositories.push({ repository, ...outcome });
      for (const finding of vanished) findings.push(finding);
    }

    if (accept) await this.checkpoints.accept(findings.map(({ key }) => key));
    const accepted = await this.checkpoints.accepted();
    const problems = findings.filter(({ key }) => !accepted.has(key));
    return {
      ok: problems.length === 0 && repositories.every(({ error }) => error === null),
      records,
      waiting: await this.spool.waiting(),
      chains: heads
        .filter(({ position }) => position > 0)
        .map((head) => ({ host: head.host, length: head.position, hash: head.hash })),
      repositories,
      problems,
      accepted: findings.filter(({ key }) => accepted.has(key)),
    };
  }

  /**
   * Reads what was made, then the repository, then what was removed. A backup is logged after its
   * snapshot exists and a forget before it removes one, so neither can raise a false alarm by
   * running meanwhile.
   */
  async #compare(repository: string) {
    const inventory = new Inventory(repository);
    const elsewhere = await this.#disksAway(repository);
    await this.store.use(async ({ reader }) => {
      const made = { repository, host: this.host.name, operation: ['backup', 'copy'] };
      for await (const run of reader.scan(made, this.signal)) {
        if (!elsewhere.includes(run.details.repository_id ?? '')) inventory.readMade(run);
      }
    });

    let present;
    try {
      present = await this.sender.call(ListSnapshots, { repository }, { waitOnCancel: true });
    } catch (error) {
      this.signal.throwIfAborted();
      const { message, code } = failureOf(error);
      return { snapshots: 0, error: message, error_code: code, vanished: [] };
    }

    for (const run of await this.spool.runs()) inventory.readRemoved(run);
    await this.store.use(async ({ reader }) => {
      const removers = { host: this.host.name, operation: ['backup', 'forget'] };
      for await (const run of reader.scan(removers, this.signal)) inventory.readRemoved(run);
    });
    return {
      snapshots: inventory.expected().length,
      error: null,
      error_code: null,
      vanished: inventory.vanished(present),
    };
  }

  /** The ids of the rotating disks that are not plugged in, whose snapshots cannot be looked for. */
  async #disksAway(name: string): Promise<string[]> {
    if (this.config.repository(name).rotating_disks === 1) return [];
    const seen = await readSeen(this.config.stateDir, this.config.repository(name));
    const here = await this.repositories
      .open(name)
      .then((repository) => identify(repository, seen))
      .catch(() => undefined);
    return seen.flatMap(({ id }) => (id === null || id === here?.id ? [] : id));
  }
}

function unreadable(path: string): Finding {
  return {
    kind: 'unreadable',
    host: null,
    run_id: null,
    repository: null,
    snapshot_id: null,
    message: `The record in ${path} never reached the log. Fix it and drop the ending .unreadable, or remove it.`,
    key: `unreadable:${path}`,
  };
}
