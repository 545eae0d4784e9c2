import type { Logger } from '@cellwork/di';
import type { Sender } from '@cellwork/net';
import type { Config } from '../config/config.js';
import { locationHash, sourceHashes } from '../config/hashes.js';
import { Failure, messageOf } from '../errors/failure.js';
import type { Damage, RunRecord } from '../records/run-record.js';
import { DamagedPacks, repositoryId } from '../restic/maintenance.js';
import { listFiles } from '../restic/raw.js';
import type { ResticRepository } from '../restic/repository.js';
import type { SeenRepository } from '../state/seen-repositories.js';
import { LatestRuns, type LatestRun } from './audit.contract.js';
import { afterCleanCheck, damageFoundBy, knownDamage, readsAll, withDamage } from './damage.js';
import { assertExpected, expectedAt, identify, remember, type Found } from './identity.js';

/** Keeps what one run learns of its repository: which one it is, and what damage it has. */
export class RepositoryTracker {
  #own: { repository: ResticRepository; found: Found; seen: SeenRepository[] } | undefined;
  #restoredFrom: ResticRepository | undefined;

  constructor(
    private readonly config: Config,
    private readonly sender: Sender,
    private readonly logger: Logger,
    private readonly record: RunRecord,
  ) {}

  /** Throws unless this is the repository that belongs at its location. A restore takes any. */
  async recognize(repository: ResticRepository): Promise<void> {
    if (this.record.operation === 'restore') return void (this.#restoredFrom = repository);
    const { settings } = repository;
    const expected = await expectedAt(this.config.stateDir, settings, () => this.#latest('local'));
    const found = await identify(repository, expected);
    assertExpected(settings, expected, found);
    const seen = await this.#remember(repository, expected, found);
    if (settings.name !== this.record.repository) return;
    this.#own = { repository, found, seen };
    const { operation, plan, details } = this.record;
    details.repository_id = found.id;
    if (operation === 'backup' || operation === 'copy')
      details.location_hash = locationHash(settings);
    if (operation === 'backup') details.source_hashes = sourceHashes(this.config.plan(plan!));
  }

  async afterSuccess(): Promise<void> {
    if (this.record.details.damaged_snapshots) await this.#addDamage('structure');
    if (!this.#own) return;
    const { repository, found, seen } = this.#own;
    const { operation, snapshot_id, details } = this.record;
    if (operation === 'check') return this.#clearDamage(repository, found.id, seen);
    // A purge may take the last snapshots, and that is meant.
    const has_snapshots =
      details.kept === 0
        ? (await repository.ids('snapshots')).length > 0
        : found.has_snapshots || snapshot_id !== null;
    await this.#remember(repository, seen, { ...found, has_snapshots });
  }

  async afterFailure(error: unknown): Promise<void> {
    const { record } = this;
    // restic does not say which end of a copy is damaged. That copy fails until it is repaired.
    if (!(error instanceof Failure) || error.code !== 'damaged' || record.operation === 'copy')
      return;
    await this.#addDamage(error instanceof DamagedPacks ? error.packs : []);
  }

  async #addDamage(where: readonly string[] | 'structure'): Promise<void> {
    const { record } = this;
    if (this.#restoredFrom) {
      record.details.repository_id = await repositoryId(this.#restoredFrom).catch(() => undefined);
    }
    const found =
      where === 'structure'
        ? { ...damageFoundBy(record), unread: '0' }
        : damageFoundBy(record, where);
    record.details.damage = withDamage(await this.#damage('host'), found);
  }

  /** A check that knows of no damage writes no list, so it cannot erase what the log knows. */
  async #clearDamage(repository: ResticRepository, id: string, seen: readonly SeenRepository[]) {
    const { details } = this.record;
    const read = details.read_data;
    if (!readsAll(read) && (await this.#damage('local')).length === 0) return;
    const known = (await this.#damage('host')).filter(
      ({ repository_id }) =>
        repository_id === null ||
        seen.length < repository.settings.rotating_disks ||
        seen.some((it) => it.id === repository_id),
    );
    const hasPacks = known.some(({ packs }) => packs.length > 0);
    const present = new Set(hasPacks ? await listFiles(repository, 'packs') : []);
    details.damage = afterCleanCheck(known, {
      repositoryId: id,
      read,
      hasPack: (pack) => present.has(pack),
    });
    if (details.damage.some(({ repository_id }) => (repository_id ?? id) === id)) {
      details.summary += '; data that was found damaged before was not read';
    }
  }

  async #damage(scope: 'local' | 'host'): Promise<Damage[]> {
    return knownDamage(await this.#latest(scope), this.record.repository!);
  }

  async #latest(scope: 'local' | 'host'): Promise<LatestRun[]> {
    const answer = await this.sender
      .call(LatestRuns, { scope, facts: true }, { detached: true })
      .catch(() => undefined);
    return answer?.runs ?? [];
  }

  async #remember({ settings }: ResticRepository, expected: SeenRepository[], found: Found) {
    try {
      return await remember(this.config.stateDir, settings, expected, found);
    } catch (error) {
      this.logger.warn(
        `The id of repository "${settings.name}" was not saved: ${messageOf(error)}`,
      );
      return [...expected, found];
    }
  }
}
