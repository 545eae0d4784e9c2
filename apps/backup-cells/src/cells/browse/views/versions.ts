import type { ResponseOf } from '@cellwork/net';
import type { ListVersions } from '../contract.js';
import { splitPath } from '../format/names.js';
import { contentKey, type Node } from '../format/tree.js';
import { describeNode } from './merge.js';
import type { Survey } from './survey.js';

export async function listVersions(
  survey: Survey,
  path: string,
): Promise<ResponseOf<typeof ListVersions>> {
  const names = splitPath(path);
  const name = names.pop() ?? '';
  const byContent = new Map<string, { node: Node; snapshots: number[] }>();
  let deleted = true;
  for await (const [state, tree] of survey.read(await survey.find(names.join('/')))) {
    const node = tree.get(name);
    if (!node || node.type === 'dir') continue;
    if (state.current) deleted = false;
    const key = contentKey(node);
    const version = byContent.get(key) ?? { node, snapshots: [] };
    for (const position of state.snapshots) version.snapshots.push(position);
    byContent.set(key, version);
  }
  if (byContent.size === 0) throw survey.missing('file', path);
  const index = await survey.reader.index();
  const versions = [...byContent.values()].map(({ node, snapshots }) => ({
    ...describeNode(node, index),
    snapshots: snapshots.length,
    first: survey.moment(snapshots.reduce((a, b) => Math.max(a, b))),
    last: survey.moment(snapshots[0]!),
  }));
  return { deleted, versions, problems: survey.problems };
}
