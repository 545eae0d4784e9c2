import { availableParallelism } from 'node:os';
import type { Plan } from '../config/config.js';
import { Failure } from '../errors/failure.js';
import type { ResticRepository } from '../restic/repository.js';
import { originOf, readListing, type Listing, type Snapshot } from '../restic/snapshots.js';
import { SnapshotCache } from './cache.js';
import { measureContents, type Contents } from './contents.js';
import { groupOf, hostOf, planOf, unsoundTag } from './group.js';
import { readWitness, type Witness } from './ledger.js';
import { manifestOf, orderOf, type Size } from './manifest.js';
import { saveNote, subjectOf } from './notes.js';
import { chooseSnapshot, shortId, type Selection, type Selector } from './select.js';
import { listsOf } from './sources.js';
import {
  judgeSnapshot,
  judgeWithoutManifest,
  unreadableVerdict,
  worse,
  type Grade,
  type Verdict,
} from './verdict.js';

/** For a plan that this machine's config does not have. */
const defaultShrink = 0.8;

/** A repository's snapshots, and the verdict on each. Every command that chooses one asks here. */
export class History {
  /** Those that can be read, in the order in which they were taken, under their present host. */
  readonly snapshots: readonly Snapshot[];
  /** The ids of the snapshot files that cannot be read. */
  readonly damaged: readonly string[];
  readonly #cache: SnapshotCache;
  readonly #repository: ResticRepository;
  readonly #stored: Snapshot[];
  readonly #witness: Witness;
  /** The origins of the snapshots that a tag or a note calls unsound. */
  readonly #marked = new Set<string>();
  readonly #contents = new Map<string, Promise<Contents | undefined>>();
  readonly #verdicts = new Map<string, Verdict>();

  private constructor(repository: ResticRepository, listing: Listing, witness: Witness) {
    this.#repository = repository;
    this.#stored = listing.snapshots;
    this.#witness = witness;
    this.#cache = new SnapshotCache(repository);
    this.damaged = listing.damaged;
    this.snapshots = listing.snapshots
      .filter((it) => !subjectOf(it))
      .map((it) => ({ ...it, host: hostOf(it) }))
      .sort((a, b) => orderOf(a) - orderOf(b));
    for (const it of listing.snapshots) {
      const subject = it.tags.includes(unsoundTag) ? originOf(it) : subjectOf(it);
      if (subject) this.#marked.add(subject);
    }
  }

  /** Takes no lock. With `cached`, the times of this machine's last snapshots may be a little off. */
  static async read(repository: ResticRepository, { cached = false } = {}): Promise<History> {
    const known = cached ? await new SnapshotCache(repository).listing() : undefined;
    const listing = known ? { snapshots: known, damaged: [] } : await readListing(repository);
    const history = new History(repository, listing, await readWitness(repository.config.stateDir));
    await repository.reportListing(history.snapshots);
    return history;
  }

  /** What every command that relies on this list must tell the user. */
  get warnings(): string[] {
    if (this.damaged.length === 0) return [];
    const ids = this.damaged.map((id) => shortId({ id })).join(', ');
    return [
      `Repository "${this.#repository.settings.name}" has snapshot files that are damaged and were ` +
        `passed over: ${ids}. They may be newer than the rest, and of any plan. ` +
        'See "A damaged repository" in the manual.',
    ];
  }

  /** By default the newest sound snapshot of a plan. An id may name any in the repository. */
  async select(selector: Selector): Promise<Selection> {
    const [plan, { file }] = [this.#plan(selector.plan), this.#repository.config];
    const { snapshot, warnings } = await chooseSnapshot(this, selector, plan, file);
    return { snapshot, warnings: [...this.warnings, ...warnings] };
  }

  async isSound(snapshot: Snapshot): Promise<boolean> {
    return (
      (await this.knownSoundness(snapshot)) ?? (await this.verdict(snapshot)).grade === 'sound'
    );
  }

  /** The verdict as far as it is known with no look inside a snapshot, or else null. */
  async knownSoundness(snapshot: Snapshot): Promise<boolean | null> {
    if (this.#reportedGrade(snapshot) !== 'sound') return false;
    const manifest = manifestOf(snapshot);
    if (!manifest) return this.#witness(snapshot) ? true : null;
    const contents = await this.#cache.contents(snapshot.id);
    return contents ? judgeSnapshot(manifest, contents).grade === 'sound' : null;
  }

  async verdict(snapshot: Snapshot): Promise<Verdict> {
    const known = this.#verdicts.get(snapshot.id);
    if (known) return known;
    const needsNoOthers =
      manifestOf(snapshot) || planOf(snapshot) === null || this.#witness(snapshot) === 'sound';
    if (needsNoOthers) return this.#judge(snapshot, new Map());

    // With no manifest, the last sound snapshot is found only by going through those before it.
    const group = groupOf(this.snapshots, planOf(snapshot)!, snapshot.host);
    const chain = group.filter((it) => !manifestOf(it) && orderOf(it) <= orderOf(snapshot));
    await this.#measureAll(chain);
    const sizes = new Map<string, Size>();
    for (const earlier of chain) {
      const { grade, holds } =
        this.#verdicts.get(earlier.id) ?? (await this.#judge(earlier, sizes));
      for (const [key, { size, isWhole }] of holds) {
        if (grade === 'sound' || (isWhole && !sizes.has(key))) sizes.set(key, size);
      }
    }
    return this.#verdicts.get(snapshot.id)!;
  }

  async verdicts(snapshots: readonly Snapshot[]): Promise<(snapshot: Snapshot) => Verdict> {
    await this.#measureAll(snapshots);
    for (const snapshot of snapshots.toReversed()) await this.verdict(snapshot);
    return ({ id }) => this.#verdicts.get(id)!;
  }

  /** Undefined where the snapshot's folders are damaged. */
  contents({ id }: Snapshot): Promise<Contents | undefined> {
    if (!this.#contents.has(id)) this.#contents.set(id, this.#measure(id));
    return this.#contents.get(id)!;
  }

  wasTakenHere(snapshot: Snapshot): boolean {
    return this.#witness(snapshot) !== undefined;
  }

  isMarked(snapshot: Snapshot): boolean {
    return this.#marked.has(originOf(snapshot));
  }

  /** Has the repository say that a snapshot is unsound. The snapshot need not be there yet. */
  async mark(snapshot: Snapshot): Promise<void> {
    if (this.isMarked(snapshot)) return;
    await saveNote(this.#repository, snapshot);
    this.#marked.add(originOf(snapshot));
  }

  /** Those that only this machine knows to be unsound, as after a kill. */
  async unmarked(snapshots: readonly Snapshot[]): Promise<Snapshot[]> {
    const found: Snapshot[] = [];
    for (const snapshot of snapshots) {
      if (this.isMarked(snapshot) || this.#reportedGrade(snapshot) === 'sound') continue;
      const manifest = manifestOf(snapshot);
      const contents = manifest && (await this.contents(snapshot));
      if (!contents || judgeSnapshot(manifest, contents).grade === 'sound') found.push(snapshot);
    }
    return found;
  }

  /** The notes that are of no use once these snapshots are gone. */
  notesOn(removed: readonly Snapshot[]): Snapshot[] {
    const ids = new Set(removed.map(({ id }) => id));
    const origins = new Set(removed.map(originOf));
    for (const it of this.snapshots) if (!ids.has(it.id)) origins.delete(originOf(it));
    return this.#stored.filter((it) => origins.has(subjectOf(it) ?? ''));
  }

  /** Caches the list for the next backup, with a snapshot that was saved after it was read. */
  async remember(added?: { snapshot: Snapshot; contents: Contents }): Promise<void> {
    if (added) {
      this.#stored.push(added.snapshot);
      await this.#cache.saveContents(added.snapshot.id, added.contents);
      await this.#repository.reportListing([...this.snapshots, added.snapshot]);
    }
    await this.#cache.saveListing(this.#stored);
  }

  #plan(name: string | null): Plan | undefined {
    const { config } = this.#repository;
    return name && Object.hasOwn(config.settings.plans, name) ? config.plan(name) : undefined;
  }

  /** What was said of a snapshot as it was taken. Its contents can only make that worse. */
  #reportedGrade(snapshot: Snapshot): Grade {
    const isDepleted = !manifestOf(snapshot);
    const seen = this.#witness(snapshot) ?? 'sound';
    if (!this.isMarked(snapshot) && seen === 'sound') return 'sound';
    // A mark does not say why. With a manifest the contents show all but unread files.
    return isDepleted ? 'depleted' : 'incomplete';
  }

  async #judge(snapshot: Snapshot, before: ReadonlyMap<string, Size>): Promise<Verdict> {
    const contents = await this.contents(snapshot);
    const manifest = manifestOf(snapshot);
    const plan = this.#plan(planOf(snapshot));
    let verdict: Verdict;
    if (!contents) verdict = unreadableVerdict(snapshot);
    else if (manifest) verdict = judgeSnapshot(manifest, contents);
    else {
      // Only the ledger knows that version 0.1 was told to accept a loss.
      const isAccepted = this.#witness(snapshot) === 'sound';
      verdict = judgeWithoutManifest(snapshot, contents, isAccepted ? new Map() : before, {
        shrink: plan?.guard.shrink ?? defaultShrink,
        hasLists: plan !== undefined && listsOf(plan).length > 0,
      });
    }
    verdict.grade = worse(verdict.grade, this.#reportedGrade(snapshot));
    this.#verdicts.set(snapshot.id, verdict);
    return verdict;
  }

  async #measure(id: string): Promise<Contents | undefined> {
    const cached = await this.#cache.contents(id);
    if (cached) return cached;
    try {
      const { contents } = await measureContents(this.#repository, id);
      await this.#cache.saveContents(id, contents);
      return contents;
    } catch (error) {
      const isDamage = error instanceof Failure && ['damaged', 'failed'].includes(error.code);
      if (isDamage) return undefined;
      throw error;
    }
  }

  async #measureAll(snapshots: readonly Snapshot[]): Promise<void> {
    const queue = snapshots.values();
    const work = async () => {
      for (const snapshot of queue) await this.contents(snapshot);
    };
    // Each restic holds the repository's whole index in memory.
    await Promise.all(Array.from({ length: Math.min(availableParallelism(), 2) }, work));
  }
}
