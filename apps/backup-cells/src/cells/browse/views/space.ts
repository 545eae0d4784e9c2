import type { ResponseOf } from '@cellwork/net';
import type { MeasureSpace, Problem, Share } from '../contract.js';
import type { BlobType } from '../format/index-file.js';
import { joinPath, normalPath, splitPath, textOf } from '../format/names.js';
import { BlobSet } from './freed.js';
import { NotFound } from './not-found.js';
import { latestOfEach } from './scope.js';
import { type Folder, inside, type State, type Survey } from './survey.js';

interface Usage extends Share {
  /** Largest first. What they leave of `stored` is small files and the folder's own trees. */
  children: readonly Usage[];
}

export interface SpaceMap {
  root: Usage;
  repositoryStored: number;
  problems: Problem[];
}

const filesKept = 40;
const none: readonly Usage[] = [];

/** Charges each blob to the first path that needs it. */
export async function mapSpace(survey: Survey): Promise<SpaceMap> {
  const index = await survey.reader.index();
  const current = new BlobSet(index);
  await current.addSnapshots(survey, latestOfEach(survey.snapshots));
  const charged = new BlobSet(index);

  function charge(usage: Usage, type: BlobType, id: string): boolean {
    const bytes = charged.add(type, id);
    usage.stored += bytes;
    if (bytes > 0 && !current.has(type, id)) usage.old += bytes;
    return bytes > 0;
  }

  async function measure(name: string, { path, states }: Folder): Promise<Usage> {
    const usage: Usage = { name, type: 'dir', stored: 0, old: 0, children: none };
    // A tree that was charged before has had all that is below it charged too.
    const unseen = states.filter(({ tree }) => tree && charge(usage, 'tree', tree));
    const files = new Map<string, Usage>();
    const folders = new Map<string, State[]>();
    for await (const [state, tree] of survey.read({ path, states: unseen })) {
      for (const node of tree.values()) {
        const { name } = node;
        if (node.type === 'dir') {
          if (!folders.has(name)) folders.set(name, []);
          folders.get(name)!.push(inside(state, node));
        } else if (node.content.length > 0) {
          const file = files.get(name) ?? { name, type: 'file', stored: 0, old: 0, children: none };
          for (const id of node.content) charge(file, 'data', id);
          files.set(name, file);
        }
      }
    }
    const children = [...files.values()];
    for (const [name, states] of folders) {
      children.push(await measure(name, { path: joinPath(path, name), states }));
    }
    for (const child of children) {
      usage.stored += child.stored;
      usage.old += child.old;
    }
    usage.children = children
      .sort((a, b) => b.stored - a.stored)
      .filter(({ type, stored }, rank) => type === 'dir' || (stored > 0 && rank < filesKept));
    return usage;
  }

  const root = await measure('', survey.root);
  let repositoryStored = 0;
  for (let blob = 0; blob < index.size; blob++) repositoryStored += index.storedSize(blob);
  return { root, repositoryStored, problems: survey.problems };
}

/** With no path, it passes through the folders that hold nothing but one other folder. */
export function spaceAt(
  map: SpaceMap,
  wanted: string | undefined,
): ResponseOf<typeof MeasureSpace> {
  let usage = map.root;
  let path = normalPath(wanted ?? '/');
  for (const name of splitPath(path)) {
    const child = usage.children.find((one) => one.type === 'dir' && one.name === name);
    if (!child) throw new NotFound(`The folder ${textOf(path)} takes no room of its own here.`);
    usage = child;
  }
  while (wanted === undefined && usage.children.length === 1 && usage.children[0]!.type === 'dir') {
    usage = usage.children[0]!;
    path = joinPath(path, usage.name);
  }
  const children = largest(usage, 60).map((child) => ({
    ...child,
    children: largest(child, 24).map(({ name, type, stored, old }) => ({
      name,
      type,
      stored,
      old,
    })),
  }));
  const { stored, old } = usage;
  const { repositoryStored: repository_stored, problems } = map;
  return { path, stored, old, repository_stored, children, problems };
}

/** The largest children, and one more for the rest, so that they add up to the folder. */
function largest(folder: Usage, count: number): Usage[] {
  if (folder.type !== 'dir') return [];
  const shown = folder.children.slice(0, count).filter(({ stored }) => stored > 0);
  const left = (key: 'stored' | 'old') => shown.reduce((sum, one) => sum - one[key], folder[key]);
  const rest: Usage = {
    name: '',
    type: 'rest',
    stored: left('stored'),
    old: left('old'),
    children: none,
  };
  return rest.stored > 0 ? [...shown, rest] : shown;
}
