import type { Entry } from '../contract.js';
import { joinPath } from '../format/names.js';
import { contentKey, type Node } from '../format/tree.js';
import type { BlobIndex } from '../reader/blob-index.js';
import { type Folder, inside, type State, type Survey } from './survey.js';

/** All that a name has been in a folder. A folder and a file of one name are two of these. */
export interface Merged {
  /** As it was last seen, and in which snapshot. */
  node: Node;
  snapshot: number;
  current: boolean;
  /** For a folder. */
  states: State[] | undefined;
  /** For a file whose content has changed. */
  contents: Set<string> | undefined;
}

export async function mergeFolder(survey: Survey, folder: Folder): Promise<Merged[]> {
  const folders = new Map<string, Merged>();
  const files = new Map<string, Merged>();
  for await (const [state, tree] of survey.read(folder)) {
    const { current } = state;
    const snapshot = state.snapshots[0]!;
    for (const node of tree.values()) {
      const kind = node.type === 'dir' ? folders : files;
      let merged = kind.get(node.name);
      if (!merged) {
        merged = { node, snapshot, current, states: undefined, contents: undefined };
        kind.set(node.name, merged);
      } else if (
        kind === files &&
        (merged.contents || contentKey(node) !== contentKey(merged.node))
      ) {
        (merged.contents ??= new Set([contentKey(merged.node)])).add(contentKey(node));
      }
      merged.current ||= current;
      if (kind === folders) (merged.states ??= []).push(inside(state, node));
    }
  }
  return [...folders.values(), ...files.values()];
}

export function subfolder(parent: Folder, { node, states = [] }: Merged): Folder {
  return { path: joinPath(parent.path, node.name), states };
}

export function entryOf(merged: Merged, index: BlobIndex, name = merged.node.name): Entry {
  const entry: Entry = {
    name,
    snapshot: merged.snapshot,
    versions: merged.contents?.size ?? 1,
    ...describeNode(merged.node, index),
  };
  if (!merged.current) entry.deleted = true;
  return entry;
}

type Description = Pick<Entry, 'type' | 'size' | 'mtime' | 'mode' | 'owner' | 'target' | 'damaged'>;

export function describeNode(node: Node, index: BlobIndex): Description {
  const time = Date.parse(node.mtime);
  const mtime = Number.isNaN(time) ? null : new Date(time).toISOString();
  const owner = `${node.user || node.uid}:${node.group || node.gid}`;
  const description: Description = { type: node.type, size: null, mtime, mode: node.mode, owner };
  if (node.target !== undefined) description.target = node.target;
  if (node.type === 'file') {
    const size = index.contentSize(node.content);
    description.size = size ?? node.size;
    if (size === undefined) description.damaged = true;
  }
  return description;
}
