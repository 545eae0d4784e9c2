import { IRQ, Service, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { messageOf } from '../../../modules/errors/failure.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import { factKinds, LatestRuns, type LatestRun } from '../../../modules/runs/audit.contract.js';
import { Host } from '../../../modules/state/host.js';
import { Courier } from '../courier.js';
import { withoutVoided, withRuns } from '../latest.js';
import { Receipts } from '../receipts.js';
import { Spool } from '../spool.js';

const readLimit = 10_000;

@Service({ scope: 'publish', route: LatestRuns })
export class Latest implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof LatestRuns>>,
    private readonly host: Host,
    private readonly courier: Courier,
    private readonly spool: Spool,
    private readonly receipts: Receipts,
  ) {}

  async handle(): Promise<ResponseOf<typeof LatestRuns>> {
    const { scope } = this.irq.body;
    const remembered = () => this.receipts.latest();
    if (scope === 'local') return this.#answer(remembered, this.courier.error ?? null);
    const host = scope === 'host' ? this.host.name : undefined;
    try {
      const logged = () => this.courier.read(({ reader }) => reader.latest(host), readLimit);
      return await this.#answer(logged, null);
    } catch (error) {
      if (scope === 'fleet') throw error;
      return this.#answer(remembered, messageOf(error));
    }
  }

  async #answer(read: () => Promise<LatestRun[]>, log_error: string | null) {
    await this.spool.reap();
    // The spool is read first: a record leaves it only when both other places have it.
    const spooled = await this.spool.runs();
    const merged = withRuns(await read(), spooled, new Date());
    const ended = new Set([...spooled, ...merged.map(({ run }) => run)].filter(hasEnded).map(idOf));
    const runs = withoutVoided(merged).filter(
      ({ kind, run }) =>
        (this.irq.body.facts || !factKinds.includes(kind)) &&
        (this.irq.body.scope === 'fleet' || run.host === this.host.name) &&
        (hasEnded(run) || !ended.has(run.id)),
    );
    return { runs, waiting: await this.spool.waiting(), log_error };
  }
}

const hasEnded = (run: LoggedRun) => run.status !== 'running';
const idOf = (run: LoggedRun) => run.id;
