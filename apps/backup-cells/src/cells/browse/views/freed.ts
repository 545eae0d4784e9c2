import type { ResponseOf } from '@cellwork/net';
import type { MeasureFreed } from '../contract.js';
import type { BlobType } from '../format/index-file.js';
import type { Snapshot } from '../format/snapshot.js';
import type { BlobIndex } from '../reader/blob-index.js';
import { walk } from '../reader/walk.js';
import { findSnapshot } from './scope.js';
import type { Survey } from './survey.js';

/** A set of blobs, and the room that they take. */
export class BlobSet {
  bytes = 0;
  count = 0;
  readonly #index: BlobIndex;
  readonly #members: Uint8Array;
  readonly #walked = new Set<string>();

  constructor(index: BlobIndex) {
    this.#index = index;
    this.#members = new Uint8Array(index.size);
  }

  /** Gives the bytes that this adds: none for a blob that is here already, or is in no index. */
  add(type: BlobType, id: string): number {
    const blob = this.#index.find(type, id);
    if (blob < 0 || this.#members[blob]) return 0;
    const size = this.#index.storedSize(blob);
    this.#members[blob] = 1;
    this.bytes += size;
    this.count++;
    return size;
  }

  has(type: BlobType, id: string): boolean {
    return this.#members[this.#index.find(type, id)] === 1;
  }

  /** Adds all that these snapshots need. */
  async addSnapshots(survey: Survey, snapshots: Iterable<Snapshot>): Promise<void> {
    const options = { visited: this.#walked, signal: survey.signal };
    for (const { tree } of snapshots) {
      this.add('tree', tree);
      for await (const step of walk(survey.reader, tree, options)) {
        if ('damage' in step) survey.note(step.path, step.damage);
        else if (step.node.subtree) this.add('tree', step.node.subtree);
        else for (const id of step.node.content) this.add('data', id);
      }
    }
  }
}

/** What the chosen snapshots need and the rest of the survey does not. */
export async function measureFreed(
  survey: Survey,
  ids: readonly string[],
): Promise<ResponseOf<typeof MeasureFreed>> {
  const chosen = new Set(ids.map((id) => findSnapshot(survey.snapshots, id)));
  const needed = new BlobSet(await survey.reader.index());
  const among = (wanted: boolean) => survey.snapshots.filter((one) => chosen.has(one) === wanted);
  await needed.addSnapshots(survey, among(false));
  const { bytes, count } = needed;
  await needed.addSnapshots(survey, among(true));
  return { bytes: needed.bytes - bytes, blobs: needed.count - count, problems: survey.problems };
}
