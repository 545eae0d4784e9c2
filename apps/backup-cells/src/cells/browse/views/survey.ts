import type { Problem } from '../contract.js';
import { Damage } from '../format/damage.js';
import { joinPath, splitPath, textOf } from '../format/names.js';
import type { Snapshot } from '../format/snapshot.js';
import type { Node, Tree } from '../format/tree.js';
import { readAhead } from '../reader/read-ahead.js';
import type { Reader } from '../reader/reader.js';
import { timeSlicer, treeOrDamage } from '../reader/walk.js';
import { NotFound } from './not-found.js';
import { latestOfEach } from './scope.js';

/** One state of a folder, and the snapshots that show it. */
export interface State {
  tree: string | undefined;
  /** Positions in the survey's snapshots, of which the first is the newest. */
  snapshots: readonly number[];
  /** The latest snapshot of a series is among them. */
  current: boolean;
}

/** A path through time: its states, newest first. */
export interface Folder {
  path: string;
  states: State[];
}

const maxProblems = 100;
const treesAtOnce = 16;

/** One request's look at some snapshots together. It notes damage, and goes on around it. */
export class Survey {
  readonly reader: Reader;
  /** Newest first. */
  readonly snapshots: readonly Snapshot[];
  readonly signal: AbortSignal | undefined;
  readonly problems: Problem[] = [];
  readonly pace: () => Promise<void> | undefined;

  constructor(reader: Reader, snapshots: readonly Snapshot[], signal?: AbortSignal) {
    this.reader = reader;
    this.snapshots = snapshots;
    this.signal = signal;
    this.pace = timeSlicer(signal);
  }

  get root(): Folder {
    const latest = latestOfEach(this.snapshots);
    const states = this.snapshots.map((snapshot, position) => ({
      tree: snapshot.tree,
      snapshots: [position],
      current: latest.has(snapshot),
    }));
    return { path: '/', states };
  }

  /** The folder at a path. It has no states if no snapshot has it. */
  async find(path: string): Promise<Folder> {
    let folder = this.root;
    for (const name of splitPath(path)) {
      const states: State[] = [];
      for await (const [state, tree] of this.read(folder)) {
        const node = tree.get(name);
        if (node?.type === 'dir') states.push(inside(state, node));
      }
      folder = { path: joinPath(folder.path, name), states };
    }
    return folder;
  }

  /** Like `find`, for a folder that must be there. */
  async open(path: string): Promise<Folder> {
    const folder = await this.find(path);
    if (folder.states.length === 0) throw this.missing('folder', path);
    return folder;
  }

  /** Reads each distinct tree of a folder once, newest first. */
  async *read({ path, states }: Folder): AsyncGenerator<[State, Tree], void> {
    const load = async (state: State) =>
      [state, await treeOrDamage(this.reader, state.tree)] as const;
    let standIn = false;
    for await (const [state, tree] of readAhead(distinct(states), treesAtOnce, load)) {
      await this.pace();
      if (tree instanceof Damage) {
        this.note(path, tree);
        // What cannot be read has not been deleted, so the state before it counts as current.
        standIn ||= state.current;
      } else {
        yield [standIn ? { ...state, current: true } : state, tree];
        standIn = false;
      }
    }
  }

  note(path: string, { message }: Damage): void {
    if (this.problems.length >= maxProblems) return;
    if (this.problems.some((known) => known.path === path && known.message === message)) return;
    this.problems.push({ path, message });
  }

  /** Why a path was not found: it is not there, or damage is in the way. */
  missing(what: 'file' | 'folder' | 'file or folder', path: string): Error {
    const [problem] = this.problems;
    if (problem) return new Damage(`Cannot read ${textOf(problem.path)}: ${problem.message}.`);
    const where = this.snapshots.length === 1 ? 'this snapshot' : 'these snapshots';
    return new NotFound(`There is no ${what} ${textOf(path)} in ${where}.`);
  }

  moment(position: number): { id: string; time: string } {
    const { id, time } = this.snapshots[position]!;
    return { id, time };
  }
}

/** The state of a subfolder, as one state of its parent has it. */
export function inside({ snapshots, current }: State, folder: Node): State {
  return { tree: folder.subtree, snapshots, current };
}

function distinct(states: readonly State[]): Iterable<State> {
  if (states.length === 1) return states;
  const byTree = new Map<string | undefined, State & { snapshots: number[] }>();
  for (const { tree, snapshots, current } of states) {
    const same = byTree.get(tree) ?? { tree, snapshots: [], current };
    for (const position of snapshots) same.snapshots.push(position);
    same.current ||= current;
    byTree.set(tree, same);
  }
  return byTree.values();
}
