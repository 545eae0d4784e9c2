import { hostname } from 'node:os';
import { Logger } from '@cellwork/di';
import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Failure } from '../../modules/errors/failure.js';
import { repositoryExists } from '../../modules/restic/maintenance.js';
import { isSeenRunning } from '../../modules/restic/process-records.js';
import { Repositories } from '../../modules/restic/repositories.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import { takeTurn } from '../../modules/runs/queue.js';
import { formatDuration, shellWord } from '../../modules/text/format.js';
import { RepositoryExists, UnlockRepository } from './contract.js';

@Service({ scope: 'publish', route: RepositoryExists })
export class ExistsService {
  constructor(private readonly repositories: Repositories) {}

  async handle(
    body: RequestOf<typeof RepositoryExists>,
  ): Promise<ResponseOf<typeof RepositoryExists>> {
    return {
      exists: await repositoryExists(await this.repositories.open(body.repository)),
    };
  }
}

@Service({ scope: 'publish', route: UnlockRepository })
export class UnlockService {
  constructor(
    private readonly repositories: Repositories,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  async handle(
    body: RequestOf<typeof UnlockRepository>,
  ): Promise<ResponseOf<typeof UnlockRepository>> {
    const { repository: name, host, remove_all } = body;
    const repository = await this.repositories.open(name);
    const removed =
      host || remove_all ? await this.#force(repository, host) : await repository.clearDeadLocks();
    const left = await repository.locks();
    for (const lock of left.values()) {
      const holder = lock
        ? `PID ${lock.pid} on ${lock.hostname}, refreshed ${formatDuration(Math.max(0, Date.now() - lock.time))} ago`
        : 'a process that cannot be told';
      const flag = lock?.hostname ? `--host ${shellWord(lock.hostname)}` : '--remove-all';
      const next =
        lock && isSeenRunning(lock.hostname, lock.pid)
          ? 'That restic is still running.'
          : `If that process or its container is gone, run "backup-cells unlock ${name} ${flag}".`;
      this.logger.warn(`Repository "${name}" is still locked by ${holder}. ${next}`);
    }
    return { removed, remaining: left.size };
  }

  /** The user may be wrong about a run of this machine, and that much can be checked. */
  async #force(repository: ResticRepository, host: string | undefined): Promise<number> {
    const { config, settings } = repository;
    const isOwnAtRisk = !host || host === hostname();
    const turn = await takeTurn(config.stateDir, isOwnAtRisk ? [settings] : [], this.signal, () => {
      throw new Failure(
        'locked',
        `A run of this machine is using repository "${settings.name}", so no lock was removed. ` +
          'Stop it first, or name another machine with --host.',
      );
    });
    return repository.removeLocks(host).finally(() => turn.release());
  }
}
