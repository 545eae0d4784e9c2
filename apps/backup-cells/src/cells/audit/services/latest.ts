import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { messageOf } from '../../../modules/errors/failure.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import { factKinds, LatestRuns, type LatestRun } from '../../../modules/runs/audit.contract.js';
import { Host } from '../../../modules/state/host.js';
import { Checkpoints } from '../checkpoints.js';
import { Flusher } from '../flusher.js';
import { withoutVoided, withRuns } from '../latest.js';
import { Spool } from '../spool.js';

const readTimeoutMs = 10_000;

@Service({ scope: 'publish', route: LatestRuns })
export class LatestService {
  constructor(
    private readonly host: Host,
    private readonly flusher: Flusher,
    private readonly spool: Spool,
    private readonly checkpoints: Checkpoints,
  ) {}

  async handle(body: RequestOf<typeof LatestRuns>): Promise<ResponseOf<typeof LatestRuns>> {
    const { scope } = body;
    const remembered = () => this.checkpoints.latest();
    if (scope === 'local') return this.#answer(body, remembered, this.flusher.error ?? null);
    const host = scope === 'host' ? this.host.name : undefined;
    try {
      const logged = () => this.flusher.read(({ reader }) => reader.latest(host), readTimeoutMs);
      return await this.#answer(body, logged, null);
    } catch (error) {
      if (scope === 'fleet') throw error;
      return this.#answer(body, remembered, messageOf(error));
    }
  }

  async #answer(
    body: RequestOf<typeof LatestRuns>,
    read: () => Promise<LatestRun[]>,
    log_error: string | null,
  ) {
    await this.spool.reap();
    // The spool is read first: a record leaves it only when the log and the checkpoints have it.
    const spooled = await this.spool.runs();
    const merged = withRuns(await read(), spooled, new Date());
    const ended = new Set([...spooled, ...merged.map(({ run }) => run)].filter(hasEnded).map(idOf));
    const runs = withoutVoided(merged).filter(
      ({ kind, run }) =>
        (body.facts || !factKinds.includes(kind)) &&
        (body.scope === 'fleet' || run.host === this.host.name) &&
        (hasEnded(run) || !ended.has(run.id)),
    );
    return { runs, waiting: await this.spool.waiting(), log_error };
  }
}

const hasEnded = (run: LoggedRun) => run.status !== 'running';
const idOf = (run: LoggedRun) => run.id;
