import type { RequestOf } from '@cellwork/net';
import { Failure } from '../../../modules/errors/failure.js';
import type { DownloadInfo, StartDownload } from '../contract.js';
import { idOf, shortId } from '../format/ids.js';
import { normalPath, splitPath, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import type { Survey } from '../views/survey.js';
import { partOf, readFile, unreadable } from './file.js';
import { zipFolder } from './folder.js';

type Wanted = Pick<RequestOf<typeof StartDownload>, 'path' | 'range' | 'if_etag'>;

export interface Opened extends DownloadInfo {
  chunks: AsyncGenerator<Buffer, void>;
}

/** Gets a file or a folder of the survey's one snapshot ready to be read. */
export async function openDownload(survey: Survey, wanted: Wanted): Promise<Opened> {
  const { reader } = survey;
  const snapshot = survey.snapshots[0]!.id;
  const path = normalPath(wanted.path);
  const node = await findNode(survey, path);
  if (node.type === 'dir') {
    return {
      name: `${node.name}.zip`,
      snapshot,
      file: null,
      chunks: zipFolder(reader, node, path),
    };
  }
  if (node.type !== 'file') {
    const kind = node.type === 'symlink' ? 'a link' : 'a device, a pipe or a socket';
    throw new Failure('usage', `${textOf(path)} is ${kind}, so it has no content to download.`);
  }
  const size = (await reader.index()).contentSize(node.content);
  if (size === undefined) throw unreadable(path, 'part of it is in no index');
  const etag = idOf(node.content.join()).slice(0, 32);
  const part =
    wanted.range && (wanted.if_etag ?? etag) === etag ? partOf(size, wanted.range) : null;
  const chunks = readFile(reader, path, node.content, part ?? { start: 0, end: size });
  return { name: node.name, snapshot, file: { size, etag, part }, chunks };
}

async function findNode(survey: Survey, path: string): Promise<Node> {
  const names = splitPath(path);
  const name = names.pop();
  if (name === undefined) {
    const { id, time, tree } = survey.snapshots[0]!;
    const root = { name: `snapshot-${shortId(id)}`, mode: 0o755, mtime: time, subtree: tree };
    return { ...root, type: 'dir', size: 0, content: [], target: undefined };
  }
  for await (const [, tree] of survey.read(await survey.find(names.join('/')))) {
    const node = tree.get(name);
    if (node) return node;
  }
  throw survey.missing('file or folder', path);
}
