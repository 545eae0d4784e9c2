import { Logger } from '@cellwork/di';
import { Sender, Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Config, type Repository } from '../../modules/config/config.js';
import { looksUnexpanded } from '../../modules/config/schema/location.js';
import { valueAdvice } from '../../modules/config/shell-habits.js';
import { Failure } from '../../modules/errors/failure.js';
import { createRecord } from '../../modules/records/create-record.js';
import { initRepository, repositoryExists } from '../../modules/restic/maintenance.js';
import { Repositories } from '../../modules/restic/repositories.js';
import { FinishRun, LatestRuns, type LatestRun } from '../../modules/runs/audit.contract.js';
import { knownDamage } from '../../modules/runs/damage.js';
import { StatusChanged } from '../../modules/runs/events.js';
import {
  assertExpected,
  expectedAt,
  identify,
  remember,
  type Found,
} from '../../modules/runs/identity.js';
import { Host } from '../../modules/state/host.js';
import type { SeenRepository } from '../../modules/state/seen-repositories.js';
import { InitRepository } from './contract.js';

@Service({ scope: 'publish', route: InitRepository })
export class InitService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly repositories: Repositories,
    private readonly sender: Sender,
    private readonly logger: Logger,
  ) {}

  async handle({
    repository: name,
    chunker_from,
    accept_new,
  }: RequestOf<typeof InitRepository>): Promise<ResponseOf<typeof InitRepository>> {
    const { stateDir, secrets } = this.config;
    const repository = await this.repositories.open(name);
    const { settings } = repository;
    const isShared = this.config.settings.audit.url !== undefined;
    const latest = () => this.#latest(isShared ? 'host' : 'local');
    const expected = await expectedAt(stateDir, settings, latest).catch((error: unknown) => {
      if (accept_new) return [];
      throw error;
    });

    const created = !(await repositoryExists(repository));
    if (created && !accept_new) {
      assertExpected(settings, expected, undefined);
      if (looksUnexpanded(secrets.redact(settings.location))) {
        throw new Failure(
          'config',
          `The location of repository "${name}" holds a variable that was not expanded. ` +
            'Write it as ${NAME}, or add --accept-new if it is meant.',
        );
      }
    }
    if (created) {
      const habit = valueAdvice(settings.password ?? '');
      if (habit) this.logger.warn(`The password of "${name}" was taken exactly as typed. ${habit}`);
      const model = chunker_from ?? settings.chunker_from;
      await initRepository(repository, model ? await this.repositories.open(model) : undefined);
    }
    const found = await identify(repository, expected);
    if (!accept_new) assertExpected(settings, expected, found);
    const seen = await remember(stateDir, settings, expected, found);
    if (created || accept_new) await this.#voidRuns(settings, seen, found, await latest());
    return { created };
  }

  /** What was done in a repository that is gone must not keep `status` well, or ill. */
  async #voidRuns(
    { name, rotating_disks }: Repository,
    seen: readonly SeenRepository[],
    found: Found,
    latest: readonly LatestRun[],
  ): Promise<void> {
    const isGone = (id: string | null | undefined) =>
      id === found.id || (!id && rotating_disks === 1)
        ? !found.has_snapshots
        : !!id && !seen.some((it) => it.id === id);
    const own = latest.filter(({ run }) => run.repository === name);
    const gone = own.filter(
      ({ kind, run }) => kind !== 'reset' && isGone(run.details.repository_id),
    );
    if (gone.length === 0) return;
    const earlier = own.flatMap(({ kind, run }) => (kind === 'reset' && run.details.voids) || []);
    await this.sender.call(
      FinishRun,
      createRecord({
        operation: 'init',
        repository: name,
        host: this.host.name,
        status: 'success',
        details: {
          repository_id: found.id,
          voids: [...new Set([...earlier, ...gone.map(({ run }) => run.id)])],
          damage: knownDamage(latest, name).filter((it) => !isGone(it.repository_id)),
          summary: `the repository is now ${found.id.slice(0, 8)}`,
        },
      }),
    );
    await this.sender.emit(StatusChanged, {}, { wait: true });
  }

  /** A program that embeds this cell need not have the audit log. */
  async #latest(scope: 'host' | 'local'): Promise<LatestRun[]> {
    return (
      (await this.sender.call(LatestRuns, { scope, facts: true }).catch(() => undefined))?.runs ??
      []
    );
  }
}
