// Plays a random history against the real command and restic, and holds each step to the oracle.
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { Oracle, Owner } from './oracle.mjs';
import { World } from './world.mjs';

const year = 365 * 86_400_000;

/** Each round makes two things happen, then backs up, forgets and restores. It throws at a fault. */
export async function playHistory({ restic, seed, rounds, bin }) {
  const game = new Game(new World(restic, bin), seed);
  try {
    await game.begin();
    for (let round = 0; round < rounds; round++) await game.round();
    await game.end();
    return game.totals;
  } catch (error) {
    const story = game.log.join('\n');
    throw new Error(`Seed ${seed}, after:\n${story}\n\n${error.message}`, { cause: error });
  } finally {
    await game.world.close();
  }
}

class Game {
  oracle = new Oracle();
  ann = new Owner('ann', 'den', 'docs', ['docs', 'pics']);
  others = [
    new Owner('bob', 'den', 'docs', ['bob']),
    new Owner('laptop', 'laptop', 'docs', ['laptop']),
    new Owner('archive', 'den', 'archive', ['laptop']),
  ];
  keep = 1;
  isListed = false;
  isAppendOnly = false;
  excluded;
  unreadable;
  /** What is special about this round's backup. */
  next = {};
  log = [];
  totals = { backups: 0, unsound: 0, removed: 0 };
  #deck = [];
  #draws;
  #machines = 0;

  constructor(world, seed) {
    this.world = world;
    this.#draws = fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed, numRuns: 20_000 }).values();
  }

  draw = (below) => this.#draws.next().value % below;
  pick = (items) => items[this.draw(items.length)];
  /** `docs` is left out, since the disk is mounted in it. */
  anySource = () => this.pick(['pics', 'mail']);

  events = {
    grow: () => this.world.addFiles(this.pick(['docs', 'disk', 'pics']), 3),
    empty: () => this.thin(this.pick(['docs', 'disk', 'pics', 'mail']), 0),
    shrink: () => this.thin(this.anySource(), 1),
    disappear: () => this.world.remove(this.anySource()),
    unmount: () => (this.world.isMounted = false),
    exclude: () => (this.excluded = this.anySource()),
    unreadable: () => {
      if (this.unreadable) return;
      this.world.write((this.unreadable = 'docs/secret'), 'text of secret.');
      fs.chmodSync(this.world.path(this.unreadable), 0);
    },
    'put right': () => this.putRight(),
    'put right again': () => this.putRight(),
    'put right once more': () => this.putRight(),
    accept: () => (this.next.accept = true),
    'change paths': () => {
      const source = this.anySource();
      const { sources } = this.ann;
      this.putRight();
      const rest = sources.filter((it) => it !== source);
      this.ann.sources = rest.length < sources.length ? rest : [...sources, source];
    },
    'use a list': () => {
      this.putRight();
      this.isListed = !this.isListed;
    },
    'change policy': () => (this.keep = 3 - this.keep),
    'rename plan': () => this.rename('plan'),
    'rename host': () => this.rename('host'),
    'lose state': () => this.world.remove('state-ann'),
    'roll back state': () => {
      this.world.remove('state-ann');
      fs.cpSync(this.world.path('state-old'), this.world.path('state-ann'), { recursive: true });
    },
    clone: () => (this.next.state = 'state-old'),
    'clock forward': () => (this.world.skew = year),
    'clock back': () => (this.world.skew = -year),
    'clock right': () => (this.world.skew = 0),
    'append-only': () => (this.isAppendOnly = !this.isAppendOnly),
    'another user': () => this.visit(this.others[0]),
    'another host or plan': () => this.visit(this.pick(this.others.slice(1))),
    'foreign lock': () => (this.next.isLocked = true),
    'damaged file': () => (this.next.isDamaged = true),
    kill: () => (this.next.isKilled = true),
    copy: () => (this.next.isCopied = true),
  };

  async begin() {
    const { world, ann } = this;
    for (const folder of ['docs', 'disk', 'pics', 'mail', 'bob', 'laptop'])
      world.addFiles(folder, 12);
    fs.mkdirSync(world.path('docs/disk'));
    // As version 0.1 left them on an append-only server: the second lacks a source, and has no tag.
    world.isMounted = false;
    for (const _ of [1, 2]) {
      const paths = ann.sources.map((it) => world.path(it));
      await world.restic('local', ['backup', '--host=den', '--tag=plan:docs', ...paths]);
      await this.settle(this.oracle.judge(ann, this.look(ann)));
      this.thin('pics', 0);
    }
    world.isMounted = true;
    await this.forget(ann, this.freshState());
    await this.restore(ann, 'local');
    this.putRight();
    await this.backUp(ann);
    fs.cpSync(world.path('state-ann'), world.path('state-old'), { recursive: true });
  }

  async round() {
    this.next = {};
    this.world.addFiles('docs', this.world.filesIn('docs').size > 0 ? 1 : 0);
    for (const _ of [1, 2]) {
      if (this.#deck.length === 0) this.#deck = Object.keys(this.events);
      const [name] = this.#deck.splice(this.draw(this.#deck.length), 1);
      this.log.push(`* ${name}`);
      await this.events[name]();
    }
    const { ann, next } = this;
    if (next.isKilled) await this.killRun();
    if (next.isLocked) await this.underForeignLock();
    else await this.backUp(ann, next);
    if (next.isDamaged) await this.withDamagedFile();
    await this.forget(ann, this.isAppendOnly || this.draw(3) === 0 ? this.freshState() : undefined);
    await this.restore(ann, 'local');
    if (next.isCopied) await this.copy();
  }

  async end() {
    assert.equal((await this.run(this.ann, ['prune', 'local'], { mayDelete: true })).exitCode, 0);
    await this.world.restic('local', ['check', '--read-data']);
    for (const owner of [this.ann, ...this.others]) {
      if (this.oracle.of(owner, 'local').length > 0) await this.restore(owner, 'local');
    }
  }

  thin(folder, left) {
    for (const name of [...(this.world.filesIn(folder)?.keys() ?? [])].slice(left)) {
      this.world.remove(`${folder}/${name}`);
    }
  }

  putRight() {
    const { world, ann } = this;
    if (this.unreadable) world.remove(this.unreadable);
    this.excluded = this.unreadable = undefined;
    world.isMounted = true;
    for (const folder of ['docs', 'disk', 'pics', 'mail']) {
      const wanted = Math.max(12, ann.usual.get(folder) ?? 0);
      world.addFiles(folder, wanted - (world.filesIn(folder)?.size ?? 0));
    }
  }

  /** What a backup would find. */
  look(owner) {
    const { world } = this;
    const under = (folder, at = folder) => {
      const files = world.filesIn(folder);
      return files && new Map([...files].map(([name, text]) => [`${at}/${name}`, text]));
    };
    const seen = new Map(owner.sources.map((it) => [it, under(it)]));
    if (owner !== this.ann) return { seen };
    if (seen.get(this.excluded)) seen.set(this.excluded, new Map());
    const disk = world.isMounted ? under('disk', 'docs/disk') : new Map();
    seen.set('docs', new Map([...seen.get('docs'), ...disk]));
    // A disk that has never given a file is nothing to miss.
    const counts = disk.size > 0 || owner.usual.get('disk') > 0;
    if (world.isMounted && counts) seen.set('disk', disk);
    return { seen, bare: !world.isMounted && counts ? ['disk'] : [], isUnread: !!this.unreadable };
  }

  freshState = () => `state-${++this.#machines}`;

  async start(owner, args, { state = `state-${owner.name}`, mayDelete = false } = {}) {
    const isAnn = owner === this.ann;
    const listed = isAnn && this.isListed ? owner.sources.filter((it) => it !== 'docs') : [];
    this.world.write('list', listed.join('\n'));
    const plan = {
      repository: 'local',
      paths: owner.sources.filter((it) => !listed.includes(it)),
      files_from_verbatim: listed.length > 0 ? ['list'] : [],
      exclude: isAnn && this.excluded ? [`./${this.excluded}/*`] : [],
      guard: { change: '100%' },
      retention: { last: this.keep },
      copy: args.includes('mirror') ? [{ to: 'mirror', retention: { last: 1 } }] : [],
    };
    const local = this.isAppendOnly && !mayDelete ? await this.world.appendOnly() : {};
    const config = { host: owner.host, state_dir: state, local, plans: { [owner.plan]: plan } };
    return { process: this.world.start(config, args) };
  }

  async run(owner, args, options) {
    const { exitCode, stdout, stderr } = await (await this.start(owner, args, options)).process;
    const [record] = stdout.startsWith('[') ? JSON.parse(stdout) : [];
    const said = [record?.details?.summary, record?.error, ...(record?.warnings ?? []), stderr];
    const words = said.filter(Boolean).join(' | ').replaceAll(`${this.world.dir}/`, '');
    this.log.push(`  ${owner.name}: ${args.join(' ')} -> ${exitCode} ${words}`);
    return { exitCode, record };
  }

  /** Compares the repository with the model. `backup` is what a new snapshot must be. */
  async settle(backup, forgetter) {
    const present = await this.world.snapshots('local');
    const added = [...present.keys()].filter((id) => !this.oracle.held.local.has(id));
    assert.equal(added.length, backup ? 1 : 0, 'the number of new snapshots');
    if (backup) this.oracle.held.local.set(added[0], backup);
    if (backup?.files) {
      const paths = await this.world.pathsIn(present.get(added[0]));
      assert.deepEqual(paths.sort(), [...backup.files.keys()].sort(), 'the files of the snapshot');
    }
    this.totals.removed += this.oracle.account('local', present, forgetter, this.keep);
  }

  async backUp(owner, { accept = false, state } = {}) {
    const backup = this.oracle.judge(owner, { ...this.look(owner), accept });
    const args = ['backup', ...(accept ? ['--accept-shrinkage'] : [])];
    const { exitCode } = await this.run(owner, args, { state });
    assert.equal(exitCode, backup.isSound ? 0 : 3, 'the exit code of backup');
    this.totals.backups++;
    if (!backup.isSound) this.totals.unsound++;
    await this.settle(backup);
  }

  async forget(owner, state) {
    const { exitCode } = await this.run(owner, ['forget', '-r', 'local'], {
      state,
      mayDelete: true,
    });
    await this.settle(undefined, owner);
    assert.equal(exitCode, 0, 'the exit code of forget');
    // Snapshots that are dated in the future do not use up a rule.
    this.oracle.checkThinned(owner, 2 * this.keep);
  }

  /** On a machine that has never seen the repository. */
  async restore(owner, repository) {
    this.world.remove('out');
    const args = ['restore', owner.plan, '-r', repository, '--to', 'out'];
    const { exitCode } = await this.run(owner, args, { state: this.freshState() });
    const files = this.world.filesIn(`out${this.world.dir}`);
    this.oracle.checkRestore(owner, repository, { exitCode, files });
  }

  async visit(owner) {
    await this.backUp(owner, { accept: this.draw(2) === 0 });
    await this.forget(owner);
  }

  async rename(what) {
    const { ann } = this;
    const old = { host: ann.host, plan: ann.plan };
    const name = `${what}-${++this.#machines}`;
    for (const owner of [ann, ...this.others]) {
      if (owner.host === old.host && owner.plan === old.plan) owner[what] = name;
    }
    const filter = ['--tag', `plan:${old.plan}`, '--host', old.host];
    for (const repository of ['local', ...(this.oracle.held.mirror.size > 0 ? ['mirror'] : [])]) {
      const args = ['adopt', ann.plan, '-r', repository, ...filter];
      assert.equal((await this.run(ann, args, { mayDelete: true })).exitCode, 0);
    }
    await this.settle();
  }

  async copy() {
    const { ann, oracle, world } = this;
    const { exitCode } = await this.run(ann, ['copy', '--to', 'mirror']);
    assert.equal(exitCode, oracle.of(ann, 'local').at(-1).isSound ? 0 : 3, 'the exit code of copy');
    for (const id of (await world.snapshots('mirror')).keys()) {
      if (!oracle.held.mirror.has(id)) oracle.held.mirror.set(id, oracle.held.local.get(id));
    }
    await this.run(ann, ['forget', '-r', 'mirror'], { state: this.freshState() });
    oracle.account('mirror', await world.snapshots('mirror'), ann, 1);
    const [here, there] = ['local', 'mirror'].map((name) =>
      oracle.of(ann, name).findLast(({ isSound }) => isSound),
    );
    assert.equal(there, here, 'the copy lacks the newest sound snapshot');
    await this.restore(ann, 'mirror');
  }

  /** Another program holds a lock, so no tag can be set and nothing can be forgotten. */
  async underForeignLock() {
    const { world, ann } = this;
    world.skew = 0;
    const before = world.locks();
    const holder = world.restic('local', ['backup', '--stdin']);
    try {
      const newLock = () => world.locks().find((it) => !before.includes(it));
      while (!newLock()) await sleep(20);
      const lock = newLock();
      await this.backUp(ann, this.next);
      const { exitCode } = await this.run(ann, ['forget'], { mayDelete: true });
      assert([0, 11].includes(exitCode) && world.locks().includes(lock), 'a live lock was broken');
      await this.settle();
    } finally {
      holder.stdin.end('foreign data');
      await holder;
    }
    await this.settle({});
  }

  /** The newest snapshot file goes bad, and is later put back from a copy. */
  async withDamagedFile() {
    const { world, ann, oracle } = this;
    const newest = oracle.of(ann, 'local').at(-1);
    const [origin] = [...oracle.held.local].find(([, it]) => it === newest);
    const name = `local/snapshots/${(await world.snapshots('local')).get(origin)}`;
    const bytes = fs.readFileSync(world.path(name));
    world.remove(name);
    world.write(
      name,
      bytes.map((byte, at) => (at === 40 ? byte ^ 1 : byte)),
    );
    oracle.held.local.delete(origin);

    const forgot = await this.run(ann, ['forget'], { mayDelete: true });
    await this.settle(undefined, ann);
    world.remove('out');
    const restored = await this.run(ann, ['restore', ann.plan, '--to', 'out']);
    assert(forgot.exitCode !== 0 && restored.exitCode !== 0, 'the damage went unreported');
    const sound = oracle.of(ann, 'local').findLast(({ isSound }) => isSound);
    if (sound) assert.deepEqual(world.filesIn(`out${world.dir}`), sound.files);
    world.write(name, bytes);
    oracle.held.local.set(origin, newest);
  }

  /** kill -9 of a backup and its restic, soon after restic has locked. */
  async killRun() {
    const { world, ann } = this;
    // restic dates its lock by the true clock. And killed, it tells nobody of a file that it missed.
    world.skew = 0;
    if (this.unreadable) world.remove(this.unreadable);
    this.unreadable = undefined;
    const { process: victim } = await this.start(ann, ['backup']);
    const isRunning = () => victim.exitCode === null;
    while (isRunning() && world.locks().length === 0) await sleep(2);
    await sleep(this.draw(400));
    if (isRunning()) process.kill(-victim.pid, 'SIGKILL');
    await victim;

    const isSaved = (await world.snapshots('local')).size > this.oracle.held.local.size;
    this.log.push(`  killed, ${isSaved ? 'with a' : 'with no'} snapshot`);
    await this.settle(isSaved ? this.oracle.judge(ann, this.look(ann)) : undefined);
    const { exitCode } = await this.run(ann, ['check', 'local'], { mayDelete: true });
    assert.equal(exitCode, 0, 'no recovery after the kill');
  }
}
