import { setImmediate as breathe } from 'node:timers/promises';
import { Damage, orDamage } from '../format/damage.js';
import { joinPath } from '../format/names.js';
import type { Node, Tree } from '../format/tree.js';
import type { Reader } from './reader.js';

export type Step = { path: string; depth: number } & ({ node: Node } | { damage: Damage });

export interface WalkOptions {
  /** The path of the tree that is walked. */
  path?: string;
  /** Asked for each folder, after its own step: true leaves its contents out. */
  skip?(folder: Node, path: string): boolean;
  /**
   * Trees not to enter, to which each one entered is added. Walks that share this set visit a
   * shared subtree once between them.
   */
  visited?: Set<string>;
  signal?: AbortSignal | undefined;
}

/** Visits what is below a tree, a folder before its contents. A damaged folder is a step too. */
export async function* walk(
  reader: Reader,
  root: string | undefined,
  { path = '/', skip, visited, signal }: WalkOptions = {},
): AsyncGenerator<Step, void> {
  const pace = timeSlicer(signal);
  const open: { path: string; nodes: Iterator<Node, undefined> }[] = [];
  let entering: { tree: string | undefined; path: string } | undefined = { tree: root, path };
  while (entering || open.length > 0) {
    if (entering && !(entering.tree && visited?.has(entering.tree))) {
      if (entering.tree) visited?.add(entering.tree);
      const tree = await treeOrDamage(reader, entering.tree);
      if (tree instanceof Damage) yield { path: entering.path, depth: open.length, damage: tree };
      else {
        prefetch(reader, tree, visited);
        open.push({ path: entering.path, nodes: tree.values() });
      }
    }
    entering = undefined;
    const node = open.at(-1)?.nodes.next().value;
    if (!node) {
      open.pop();
      continue;
    }
    const nodePath = joinPath(open.at(-1)!.path, node.name);
    const pause = pace();
    if (pause) await pause;
    yield { path: nodePath, depth: open.length, node };
    if (node.type === 'dir' && !skip?.(node, nodePath)) {
      entering = { tree: node.subtree, path: nodePath };
    }
  }
}

export async function treeOrDamage(reader: Reader, id: string | undefined): Promise<Tree | Damage> {
  return id === undefined ? new Damage('the folder names no tree') : orDamage(reader.tree(id));
}

/** Call it often in long work on cached trees: it lets other requests in, and heeds the signal. */
export function timeSlicer(signal: AbortSignal | undefined): () => Promise<void> | undefined {
  let since = performance.now();
  return () => {
    signal?.throwIfAborted();
    if (performance.now() - since < 15) return undefined;
    return breathe().then(() => void (since = performance.now()));
  };
}

const prefetchedFolders = 16;

/** Starts on the first subfolders, so that a distant server is not waited for once a folder. */
function prefetch(reader: Reader, tree: Tree, visited: Set<string> | undefined): void {
  let started = 0;
  for (const { subtree } of tree.values()) {
    if (subtree === undefined || visited?.has(subtree)) continue;
    reader.tree(subtree).catch(() => {});
    if (++started === prefetchedFolders) return;
  }
}
