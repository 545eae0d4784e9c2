import type { Selection } from '../contract.js';
import { Damage } from '../format/damage.js';
import { joinPath, splitPath } from '../format/names.js';
import type { Node } from '../format/tree.js';
import { type Step, walk } from '../reader/walk.js';
import { type Merged, mergeFolder, subfolder } from '../views/merge.js';
import { nameMatcher } from '../views/search.js';
import { type Folder, Survey } from '../views/survey.js';

/** A file and a folder can have one name in a merged list, so a folder's key ends in a slash. */
const keyOf = (prefix: string, { name, type }: Node) => prefix + name + (type === 'dir' ? '/' : '');

/**
 * Visits all that a selection stands for, each as it was last seen, and a folder before its
 * contents. Depth 1 is directly in the selection's folder. Downloads and restores both read this.
 */
export async function* walkSelection(
  { reader, snapshots, signal }: Survey,
  { path, query, deleted, only, except = [] }: Omit<Selection, 'repository'>,
): AsyncGenerator<Step, void> {
  // Of its own, so that its problems are those of this walk.
  const survey = new Survey(reader, snapshots, signal);
  const matches = nameMatcher(query);
  const named = new Set(only ?? except);
  const leadsToNamed = new Set(only?.flatMap(foldersAbove));

  const isSelected = (key: string, { node, current }: Merged) =>
    only ? named.has(key) : !named.has(key) && !(deleted && current) && matches(node.name);
  const mayHoldSelected = (key: string, { states, current }: Merged) => {
    if (!states || only) return leadsToNamed.has(key);
    if (deleted && states.every((state) => state.current)) return false;
    // With no query, a folder that is listed stands for its contents.
    return query !== '' || (deleted && current);
  };

  /** The folders above, which are given only once something in them is. */
  const waiting: Step[] = [];

  async function* visit(
    folder: Folder,
    prefix: string,
    depth: number,
    isWhole: boolean,
  ): AsyncGenerator<Step, void> {
    const tree = folder.states[0]!.tree;
    if (isWhole && folder.states.every((state) => state.tree === tree)) {
      for await (const step of walk(reader, tree, { path: folder.path, signal })) {
        yield { ...step, depth: step.depth + depth - 1 };
      }
      return;
    }
    const siblings = await mergeFolder(survey, folder);
    const candidates = siblings.filter((merged) => {
      const key = keyOf(prefix, merged.node);
      return isWhole || isSelected(key, merged) || mayHoldSelected(key, merged);
    });
    for (const { path, message } of survey.problems.splice(0)) {
      yield { path, depth: depth - 1, damage: new Damage(message) };
    }
    // What was deleted must fit back beside what is there now.
    const renamed = renameOlder(deleted ? siblings : candidates);
    for (const merged of candidates) {
      const key = keyOf(prefix, merged.node);
      const isTaken = isWhole || isSelected(key, merged);
      const node = renamed.get(merged) ?? merged.node;
      waiting.push({ path: joinPath(folder.path, merged.node.name), depth, node });
      if (isTaken) yield* waiting.splice(0);
      if (merged.states) yield* visit(subfolder(folder, merged), key, depth + 1, isTaken);
      waiting.pop();
    }
  }

  const isAll = !only && !deleted && query === '' && except.length === 0;
  yield* visit(await survey.open(path), '', 1, isAll);
}

/** What is at a path, as it was last seen. The root has no node. */
export async function findNode(
  survey: Survey,
  path: string,
  type?: 'dir',
): Promise<Node | undefined> {
  const names = splitPath(path);
  const name = names.pop();
  if (name === undefined) return undefined;
  for await (const [, tree] of survey.read(await survey.find(names.join('/')))) {
    const node = tree.get(name);
    if (node && (!type || node.type === type)) return node;
  }
  throw survey.missing(type ? 'folder' : 'file or folder', path);
}

function foldersAbove(key: string): string[] {
  return [...key.matchAll(/\/(?!$)/g)].map(({ index }) => key.slice(0, index + 1));
}

/** Where a file and a folder have had one name, the later one keeps it. */
function renameOlder(siblings: readonly Merged[]): Map<Merged, Node> {
  const renamed = new Map<Merged, Node>();
  const taken = new Set(siblings.map(({ node }) => node.name));
  if (taken.size === siblings.length) return renamed;
  const kept = new Set<string>();
  for (const merged of siblings.toSorted((a, b) => a.snapshot - b.snapshot)) {
    let { name } = merged.node;
    if (kept.has(name)) {
      while (taken.has(name)) name += ' (older)';
      taken.add(name);
      renamed.set(merged, { ...merged.node, name });
    }
    kept.add(name);
  }
  return renamed;
}
