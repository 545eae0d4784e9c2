import type { ResponseOf } from '@cellwork/net';
import type { Change, Diff } from '../contract.js';
import { Damage } from '../format/damage.js';
import { joinPath } from '../format/names.js';
import { contentKey, type Node, type Tree } from '../format/tree.js';
import { treeOrDamage } from '../reader/walk.js';
import type { Survey } from './survey.js';

/** A folder's tree, or null on the side that has no such folder. */
type Side = string | undefined | null;

/** Compares the survey's two snapshots, the first being the later side. Equal trees are not read. */
export async function diff(
  survey: Survey,
  path: string,
  limit: number,
): Promise<ResponseOf<typeof Diff>> {
  const index = await survey.reader.index();
  const changes: Change[] = [];
  const counts = { added: 0, removed: 0, modified: 0, metadata: 0 };
  const sizeOf = (node: Node | undefined) =>
    node?.type === 'file' ? (index.contentSize(node.content) ?? node.size) : null;

  async function compareNodes(path: string, before?: Node, after?: Node): Promise<void> {
    if (before && after && (before.type === 'dir') !== (after.type === 'dir')) {
      await compareNodes(path, before, undefined);
      return compareNodes(path, undefined, after);
    }
    const { type } = (after ?? before)!;
    const change = changeOf(before, after);
    if (change) counts[change]++;
    if (change && changes.length < limit) {
      changes.push({ path, type, change, size_before: sizeOf(before), size_after: sizeOf(after) });
    }
    if (type === 'dir') {
      await compareFolders(path, before ? before.subtree : null, after ? after.subtree : null);
    }
  }

  async function compareFolders(path: string, from: Side, to: Side): Promise<void> {
    if (from === to) return;
    const [before, after] = await Promise.all([load(path, from), load(path, to)]);
    if (!before || !after) return;
    for (const name of [...new Set([...before.keys(), ...after.keys()])].sort()) {
      await survey.pace();
      await compareNodes(joinPath(path, name), before.get(name), after.get(name));
    }
  }

  async function load(path: string, side: Side): Promise<Tree | void> {
    const tree = side === null ? new Map() : await treeOrDamage(survey.reader, side);
    return tree instanceof Damage ? survey.note(path, tree) : tree;
  }

  const folder = await survey.open(path);
  // Damage on the way down would otherwise look like a folder that one side lacks.
  if (survey.problems.length > 0) throw survey.missing('folder', path);
  const side = (position: number): Side => {
    const state = folder.states.find(({ snapshots }) => snapshots.includes(position));
    return state ? state.tree : null;
  };
  await compareFolders(folder.path, side(1), side(0));
  return { changes, counts, problems: survey.problems };
}

function changeOf(before: Node | undefined, after: Node | undefined): Change['change'] | undefined {
  if (!before) return 'added';
  if (!after) return 'removed';
  if (contentKey(before) !== contentKey(after)) return 'modified';
  // A folder's time moves with its contents, which speak for themselves.
  const touched = after.type !== 'dir' && before.mtime !== after.mtime && !sameTime(before, after);
  return touched || before.mode !== after.mode ? 'metadata' : undefined;
}

/** One instant is spelt differently after a change of time zone. */
function sameTime(a: Node, b: Node): boolean {
  return Date.parse(a.mtime) === Date.parse(b.mtime);
}
