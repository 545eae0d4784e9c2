import { LRUCache } from 'lru-cache';
import { Damage, orDamage } from '../format/damage.js';
import { decodeDocument } from '../format/decode.js';
import { shortId } from '../format/ids.js';
import type { BlobType, Segment } from '../format/index-file.js';
import { newestFirst, parseSnapshot, type Snapshot } from '../format/snapshot.js';
import { parseTree, type Tree } from '../format/tree.js';
import { maxPlainBytes } from '../format/zstd.js';
import type { Source } from '../storage/source.js';
import { BlobIndex, type Location } from './blob-index.js';
import { Decoder } from './decoder.js';
import { DocumentCache } from './document-cache.js';

/** Counted in bytes of JSON, which is a little more than a parsed tree takes. */
const treeCacheBytes = 96 * 2 ** 20;

/**
 * Reads a restic repository that others may be writing to and pruning. It takes no lock, checks
 * all that it reads, and keeps what it has decrypted in memory only.
 */
export class Reader {
  readonly #source: Source;
  readonly #decoder: Decoder;
  readonly #snapshots: DocumentCache<Snapshot>;
  readonly #segments: DocumentCache<Segment>;
  readonly #trees = new LRUCache<string, Tree>({ maxSize: treeCacheBytes });
  readonly #loadingTrees = new Map<string, Promise<Tree>>();
  /** Packs that a fresh index still names, and that are not there: lost, not pruned. */
  readonly #lostPacks = new Set<string>();
  #built: { segments: readonly Segment[]; index: Promise<BlobIndex> } | undefined;
  /** Listed after these snapshots were, so it covers them. */
  #synced: { snapshots: readonly Snapshot[]; done: Promise<void> } | undefined;

  constructor(source: Source) {
    this.#source = source;
    this.#decoder = new Decoder(source.key);
    this.#snapshots = new DocumentCache(source, 'snapshots', 16, (document) =>
      parseSnapshot(document.id, decodeDocument(source.key, document)),
    );
    this.#segments = new DocumentCache(source, 'index', source.indexFilesAtOnce, (document) =>
      this.#decoder.index(document),
    );
  }

  /** The snapshots, newest first. With `'now'`, a recent listing is not good enough. */
  async snapshots(when: 'recent' | 'now' = 'recent'): Promise<Snapshot[]> {
    await (when === 'now' ? this.#snapshots.sync() : this.#snapshots.refresh());
    return this.#snapshots.items.toSorted(newestFirst);
  }

  /** A sentence for each snapshot and index file that was found damaged. */
  get problems(): string[] {
    return [...this.#snapshots.problems, ...this.#segments.problems];
  }

  /** An index that covers every snapshot that `snapshots` has given. */
  async index(): Promise<BlobIndex> {
    const snapshots = this.#snapshots.items;
    if (this.#synced?.snapshots !== snapshots) {
      const done = this.#segments.sync();
      this.#synced = { snapshots, done };
      done.catch(() => (this.#synced = undefined));
    }
    await this.#synced.done;
    const segments = this.#segments.items;
    if (this.#built?.segments !== segments) {
      this.#built = { segments, index: BlobIndex.build(segments) };
    }
    return this.#built.index;
  }

  async tree(id: string): Promise<Tree> {
    const known = this.#trees.get(id) ?? this.#loadingTrees.get(id);
    if (known) return known;
    const loading = this.#loadTree(id).finally(() => this.#loadingTrees.delete(id));
    this.#loadingTrees.set(id, loading);
    return loading;
  }

  async blob(type: BlobType, id: string): Promise<Buffer> {
    const locations = (await this.index()).locations(type, id);
    const first = await this.#readAny(id, locations);
    if (!(first instanceof Damage)) return first;
    // A prune may have moved it, or a repair may have stored it again.
    const moved = first instanceof MissingPack && !this.#lostPacks.has(first.pack);
    await (moved ? this.#segments.sync() : this.#segments.refresh());
    const untried = (await this.index())
      .locations(type, id)
      .filter(({ pack }) => !locations.some((tried) => tried.pack === pack));
    if (untried.length === 0) {
      if (moved) this.#lostPacks.add(first.pack);
      throw first;
    }
    const second = await this.#readAny(id, untried);
    if (second instanceof Damage) throw second;
    return second;
  }

  async close(): Promise<void> {
    this.#decoder.close();
    await this.#source.close();
  }

  async #loadTree(id: string): Promise<Tree> {
    const json = await this.blob('tree', id);
    let tree: Tree;
    try {
      tree = parseTree(json);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      throw new Damage(`tree ${shortId(id)} is malformed: ${error.message}`);
    }
    this.#trees.set(id, tree, { size: json.length + 200 });
    return tree;
  }

  async #readAny(id: string, locations: readonly Location[]): Promise<Buffer | Damage> {
    let damage: Damage | undefined;
    for (const location of locations) {
      const result = await orDamage(this.#read(id, location));
      if (!(result instanceof Damage)) return result;
      if (result instanceof MissingPack) damage = result;
      const where = `blob ${shortId(id)} in pack ${shortId(location.pack)}`;
      damage ??= new Damage(`${where} is damaged: ${result.message}`);
    }
    return damage ?? new Damage(`blob ${shortId(id)} is in no index`);
  }

  async #read(id: string, { pack, offset, length, uncompressed }: Location): Promise<Buffer> {
    if (length > maxPlainBytes) throw new Damage('it is larger than 500 MiB');
    const bytes = await this.#source.slice(pack, offset, length);
    if (!bytes) throw new MissingPack(pack);
    if (bytes.length < length) throw new Damage('the pack is cut short');
    return this.#decoder.blob({ id, bytes, uncompressed });
  }
}

class MissingPack extends Damage {
  readonly pack: string;

  constructor(pack: string) {
    super(`pack ${shortId(pack)} is missing`);
    this.pack = pack;
  }
}
