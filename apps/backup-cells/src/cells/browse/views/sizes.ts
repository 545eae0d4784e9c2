import { LRUCache } from 'lru-cache';
import type { Size } from '../contract.js';
import { idOf } from '../format/ids.js';
import { readAhead } from '../reader/read-ahead.js';
import type { Reader } from '../reader/reader.js';
import { mergeFolder, subfolder } from './merge.js';
import type { Folder, Survey } from './survey.js';

/** By the ids of a folder's trees, which stand for all that is below it. */
const known = new WeakMap<Reader, LRUCache<string, Size>>();

/** What a download of each folder would hold. It reads only the trees that it has not yet seen. */
export async function measureFolders(survey: Survey, folders: Folder[]): Promise<Size[]> {
  const sizes = known.get(survey.reader) ?? new LRUCache<string, Size>({ max: 100_000 });
  known.set(survey.reader, sizes);
  const index = await survey.reader.index();

  async function measure(folder: Folder): Promise<Size> {
    const trees = [...new Set(folder.states.map(({ tree }) => tree))];
    const key = trees.length === 1 ? String(trees[0]) : idOf(trees.join());
    const before = sizes.get(key);
    if (before) return before;
    const size = { files: 0, bytes: 0 };
    const merged = await mergeFolder(survey, folder);
    // Only the reading runs ahead. Whole walks side by side would multiply at each level.
    const load = async (item: (typeof merged)[number]) => {
      const { subtree } = item.node;
      if (subtree && !sizes.has(subtree)) await survey.reader.tree(subtree).catch(() => {});
      return item;
    };
    for await (const item of readAhead(
      merged.filter(({ states }) => states),
      8,
      load,
    )) {
      const { files, bytes } = await measure(subfolder(folder, item));
      size.files += files;
      size.bytes += bytes;
    }
    for (const { node } of merged) {
      if (node.type !== 'file') continue;
      size.files++;
      size.bytes += index.contentSize(node.content) ?? node.size;
    }
    if (survey.problems.length === 0) sizes.set(key, size);
    return size;
  }

  const measured: Size[] = [];
  for (const folder of folders) measured.push(await measure(folder));
  return measured;
}
