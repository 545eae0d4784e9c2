import type { RequestOf } from '@cellwork/net';
import { Failure } from '../../../modules/errors/failure.js';
import { partOf } from '../../../modules/text/range.js';
import type { DownloadInfo, Selection, StartDownload } from '../contract.js';
import { idOf, shortId } from '../format/ids.js';
import { normalPath, textOf } from '../format/names.js';
import { findNode, walkSelection } from '../selection/select.js';
import type { Survey } from '../views/survey.js';
import { readFile, unreadable } from './file.js';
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
  if (!node || node.type === 'dir') return openZip(survey, { path, query: '', deleted: false });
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

/** Gets a selection ready to be read as a zip, which holds one folder. */
export async function openZip(
  survey: Survey,
  selection: Omit<Selection, 'repository'>,
): Promise<Opened> {
  const { id, time } = survey.snapshots[0]!;
  const name = survey.snapshots.length === 1 ? `snapshot-${shortId(id)}` : 'snapshots';
  const top = (await findNode(survey, selection.path, 'dir')) ?? { name, mode: 0o755, mtime: time };
  const chunks = zipFolder(survey.reader, top, walkSelection(survey, selection));
  return { name: `${top.name}.zip`, snapshot: id, file: null, chunks };
}
