import { Damage, orDamage } from '../format/damage.js';
import type { Document } from '../format/decode.js';
import { shortId } from '../format/ids.js';
import type { DocumentKind, Source } from '../storage/source.js';
import { readAhead } from './read-ahead.js';

const titles = { index: 'Index file', snapshots: 'Snapshot' };
const maxListings = 5;

/** Keeps the decoded files of one folder in step with the repository. A file is read once. */
export class DocumentCache<T> {
  /** The files that could be read. The array is replaced when they change, and only then. */
  items: readonly T[] = [];
  /** A sentence for each file that could not. */
  problems: readonly string[] = [];
  readonly #source: Source;
  readonly #kind: DocumentKind;
  readonly #width: number;
  readonly #decode: (document: Document) => T | Promise<T>;
  readonly #files = new Map<string, T | Damage>();
  #running: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #syncedAt = -Infinity;

  constructor(
    source: Source,
    kind: DocumentKind,
    width: number,
    decode: (document: Document) => T | Promise<T>,
  ) {
    this.#source = source;
    this.#kind = kind;
    this.#width = width;
    this.#decode = decode;
  }

  /** Syncs, unless that was done a moment ago. */
  async refresh(): Promise<void> {
    await this.#running;
    if (performance.now() - this.#syncedAt > this.#source.freshFor) await this.sync();
  }

  /** Resolves after a listing that began later than this call. Callers share that listing. */
  sync(): Promise<void> {
    if (!this.#queued) {
      this.#queued = this.#running.then(() => {
        this.#queued = undefined;
        return this.#load();
      });
      this.#running = this.#queued.catch(() => {});
    }
    return this.#queued;
  }

  async #load(): Promise<void> {
    // A file that vanishes between listing and reading has been replaced by one not yet listed.
    for (let listings = 1; listings <= maxListings; listings++) {
      if (await this.#loadListed()) break;
    }
    const files = [...this.#files.values()];
    const items = files.filter((file): file is T => !(file instanceof Damage));
    const same = items.length === this.items.length && items.every((x, at) => x === this.items[at]);
    if (!same) this.items = items;
    this.problems = [...this.#files].flatMap(([id, file]) =>
      file instanceof Damage
        ? [`${titles[this.#kind]} ${shortId(id)} is damaged: ${file.message}.`]
        : [],
    );
    this.#syncedAt = performance.now();
  }

  async #loadListed(): Promise<boolean> {
    const listed = new Set(await this.#source.list(this.#kind));
    for (const [id, file] of this.#files) {
      // A damaged file is tried again, as it may have been put back from a copy.
      if (!listed.has(id) || file instanceof Damage) this.#files.delete(id);
    }
    const added = [...listed].filter((id) => !this.#files.has(id));
    const read = async (id: string) => [id, await orDamage(this.#read(id))] as const;
    let complete = true;
    for await (const [id, file] of readAhead(added, this.#width, read)) {
      if (file === undefined) complete = false;
      else this.#files.set(id, file);
    }
    return complete;
  }

  async #read(id: string): Promise<T | undefined> {
    const document = await this.#source.document(this.#kind, id);
    return document && this.#decode(document);
  }
}
