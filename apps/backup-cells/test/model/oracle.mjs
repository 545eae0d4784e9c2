// What the safety rules promise, worked out from the files that each backup saw. It shares no code
// with the product, and reads nothing that the product wrote.
import assert from 'node:assert/strict';

/** One user's plan, as the model knows it. */
export class Owner {
  /** By source, its number of files in the last backup that it is to be compared with. */
  usual = new Map();
  /** The user gave up whatever was lost before this backup. */
  acceptedAt = 0;

  constructor(name, host, plan, sources) {
    Object.assign(this, { name, host, plan, sources });
  }
}

export class Oracle {
  /** Every snapshot that should be in a repository, by the id that it was saved under. */
  held = { local: new Map(), mirror: new Map() };
  #count = 0;

  /**
   * Judges a backup. `seen` has each source's readable files by path, or null for one that is not
   * there. A mounted disk is a source of its own, and `bare` names those with nothing mounted.
   */
  judge(owner, { seen, bare = [], isUnread = false, accept = false }) {
    const sequence = ++this.#count;
    const whole = new Set();
    let isSound = !isUnread;
    for (const [source, files] of seen) {
      const before = owner.usual.get(source);
      const hasShrunk =
        files && (before === undefined ? files.size === 0 : files.size * 5 < before);
      if (files && (accept || !hasShrunk)) whole.add(source);
      else isSound = false;
    }
    for (const source of bare) {
      if (accept) owner.usual.delete(source);
      else if (owner.usual.has(source)) isSound = false;
    }
    if (accept) owner.acceptedAt = sequence;
    for (const source of whole) {
      if (isSound || accept || !owner.usual.has(source)) {
        owner.usual.set(source, seen.get(source).size);
      }
    }
    const files = new Map([...seen.values()].flatMap((it) => [...(it ?? [])]));
    const sources = [...whole].filter((source) => seen.get(source).size > 0);
    return { owner, sequence, isSound, files, sources, whole };
  }

  of(owner, repository) {
    return [...this.held[repository].values()]
      .filter((it) => it.owner === owner)
      .sort((a, b) => a.sequence - b.sequence);
  }

  /** Takes note of what a repository holds now. `forgetter` may have applied `last: keep`. */
  account(repository, present, forgetter, keep) {
    const held = this.held[repository];
    const gone = [...held].filter(([id]) => !present.has(id));
    for (const [id] of gone) held.delete(id);
    for (const [id, { owner, sequence, isSound, sources }] of gone) {
      const what = `${repository}: ${owner?.name ?? 'foreign'} snapshot ${id.slice(0, 8)} is gone`;
      assert(forgetter && owner, `${what}, and no retention covers it`);
      assert(
        owner.host === forgetter.host && owner.plan === forgetter.plan,
        `${what} by another's retention`,
      );
      const later = this.of(owner, repository).filter(
        (it) => it.sequence > sequence && (it.isSound || !isSound),
      );
      assert(later.length >= keep, `${what}, with only ${later.length} as good after it`);
      for (const source of sequence < owner.acceptedAt ? [] : sources) {
        const holders = later.filter(({ whole }) => whole.has(source));
        assert(holders.length >= keep, `${what}, and only ${holders.length} later hold ${source}`);
      }
    }
    return gone.length;
  }

  /** Retention must also do its job: of like snapshots, only so many stay. */
  checkThinned(owner, limit) {
    const sound = this.of(owner, 'local').filter(({ isSound }) => isSound);
    const shape = ({ sources, files }) => `${sources.toSorted()} ${files.size}`;
    const alike = sound.filter((it) => shape(it) === shape(sound.at(-1)));
    assert(alike.length <= limit, `forget left ${alike.length} like snapshots`);
  }

  checkRestore(owner, repository, { exitCode, files }) {
    const all = this.of(owner, repository);
    const sound = all.findLast(({ isSound }) => isSound);
    assert.equal(exitCode, sound === all.at(-1) ? 0 : 3, 'the exit code of restore');
    if (sound) assert.deepEqual(files, sound.files, 'restore did not give the newest sound data');
  }
}
