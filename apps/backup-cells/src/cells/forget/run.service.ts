import { Service, type RequestOf } from '@cellwork/net';
import { Config, type Plan, type Repository } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { groupOf } from '../../modules/history/group.js';
import { History } from '../../modules/history/history.js';
import { applyRetention } from '../../modules/history/retention.js';
import { foreignHistory, shortId } from '../../modules/history/select.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { Runs, type Run } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import { count, shellWord } from '../../modules/text/format.js';
import { RunForget } from './contract.js';
import { prune } from './prune.service.js';
import { removeSnapshots } from './remove.js';

@Service({ scope: 'publish', route: RunForget })
export class ForgetService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  async handle(body: RequestOf<typeof RunForget>): Promise<RunRecord[]> {
    const { plan: name, repository: only, dry_run: dryRun } = body;
    const plan = this.config.plan(name);
    // Copies with no policy are left alone: their disk may not even be plugged in.
    const repositories = this.config
      .holdersOf(plan, only)
      .filter((it) => only || plan.repository.includes(it.name) || policyOf(plan, it));
    const records = await this.runs.performEach(
      repositories.map((repository) => ({
        operation: 'forget' as const,
        plan,
        repository,
        dryRun,
      })),
      (run, { repository }) => this.#forget(run, plan, repository, dryRun),
    );
    const toPrune = repositories.filter((repository, index) => {
      const { status, details } = records[index] ?? {};
      const isDone = status === 'success' || status === 'warning';
      return repository.prune.after_forget && isDone && details?.removed?.length;
    });
    return [...records, ...(await prune(this.runs, toPrune))];
  }

  async #forget(run: Run, plan: Plan, settings: Repository, isDry = false): Promise<void> {
    const policy = policyOf(plan, settings);
    if (!policy || settings.append_only) {
      const why = policy ? 'the repository is append-only' : 'no retention is set';
      run.details.summary = `nothing removed: ${why}`;
      return;
    }

    const repository = await run.open(settings);
    const history = await History.read(repository);
    history.warnings.forEach(run.warn);
    const group = groupOf(history.snapshots, plan.name, this.host.name);
    run.progress('judging snapshots');
    const verdictOf = await history.verdicts(group);
    const { decisions, heldFor, refusal } = applyRetention(group, policy, verdictOf, Date.now());
    const unreadable = group.filter((it) => verdictOf(it).grade === 'unreadable').map(shortId);
    if (unreadable.length > 0) {
      run.warn(
        `These snapshots cannot be read, so they stay and replace no other: ${unreadable.join(', ')}. ` +
          `Run "backup-cells check ${settings.name}".`,
      );
    }
    if (refusal === 'keeps_nothing') {
      throw new Failure(
        'failed',
        `The retention of plan "${plan.name}" keeps none of its ${count(group.length, 'snapshot')}, so ` +
          `nothing was removed. No snapshot has the tag ${policy.tags?.join(' or ')}; check its spelling.`,
      );
    }
    if (refusal === 'none_sound') {
      run.warn(
        'Nothing was removed, because the plan has no sound snapshot. See why in "audit list".',
      );
    }

    const unwanted = new Set(decisions.filter(({ keep }) => !keep).map(({ id }) => id));
    const doomed = group.filter(({ id }) => unwanted.has(id));
    run.details.kept = decisions.length - doomed.length;
    if (isDry) run.details.decisions = decisions;
    else await removeSnapshots(run, repository, history, doomed);
    if (!isDry) await history.remember();
    const removed = `${isDry ? 'would remove' : 'removed'} ${count(doomed.length, 'snapshot')}`;
    run.details.summary = `${removed}, ${isDry ? 'keep' : 'kept'} ${run.details.kept}`;
    const foreign = group.length === 0 && foreignHistory(history.snapshots, plan.name);
    if (foreign) run.details.summary += `. ${foreign}`;
    if (heldFor.length > 0) {
      const more = heldFor.length > 1 ? ` and ${count(heldFor.length - 1, 'more source')}` : '';
      run.details.summary +=
        `; some stay for ${heldFor[0]}${more}, which newer snapshots lack. To let them age out, ` +
        `run "backup-cells backup ${plan.name} --drop-source ${shellWord(heldFor[0]!)}"`;
    }
  }
}

function policyOf(plan: Plan, repository: Repository) {
  return (plan.copy.find(({ to }) => to === repository.name) ?? plan).retention;
}
