import { printable } from '../../../modules/text/format.js';
import { Damage, orDamage } from '../format/damage.js';
import { bytesOf, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import { readAhead } from '../reader/read-ahead.js';
import type { Reader } from '../reader/reader.js';
import { walk } from '../reader/walk.js';
import { blobsAtOnce } from './file.js';
import { harmlessTop, ZipNames } from './zip-names.js';
import { type ZipEntry, ZipWriter } from './zip-writer.js';

/** A blob of an entry; or all of an entry that has none; or the damage that keeps one out. */
type Piece = { path: string } & (
  | { entry: ZipEntry; first: boolean; last: boolean; blob?: string; bytes?: Buffer }
  | { damage: Damage }
);

const fileTypes = { file: 0o100000, dir: 0o040000, symlink: 0o120000 };
const reportName = 'DAMAGED FILES.txt';
const empty = Buffer.alloc(0);

/** A folder as a zip. What is damaged is left out, and is listed in a file beside the folder. */
export async function* zipFolder(
  reader: Reader,
  folder: Node,
  path: string,
): AsyncGenerator<Buffer, void> {
  const zip = new ZipWriter();
  const damaged = new Map<string, Damage>();
  const load = async (piece: Piece): Promise<Piece> => {
    if ('damage' in piece || !piece.blob || damaged.has(piece.path)) return piece;
    const bytes = await orDamage(reader.blob('data', piece.blob));
    return bytes instanceof Damage ? { path: piece.path, damage: bytes } : { ...piece, bytes };
  };
  for await (const piece of readAhead(piecesOf(reader, folder, path), blobsAtOnce, load)) {
    if (damaged.has(piece.path)) continue;
    if ('damage' in piece) {
      damaged.set(piece.path, piece.damage);
      continue;
    }
    const { entry, first, last, bytes = empty } = piece;
    if (first && last) yield* zip.whole(entry, bytes);
    else {
      if (first) yield zip.begin(entry);
      yield zip.data(bytes);
      if (last) yield zip.end();
    }
  }
  if (damaged.size > 0) {
    const report = reportOf(damaged);
    const name = Buffer.from(folder.name === reportName ? `_${reportName}` : reportName);
    yield* zip.whole({ name, mode: 0o100644, mtime: new Date(), size: report.length }, report);
  }
  yield* zip.finish();
}

async function* piecesOf(reader: Reader, folder: Node, root: string): AsyncGenerator<Piece, void> {
  const index = await reader.index();
  const top = harmlessTop(folder.name);
  const names = new ZipNames(top);
  yield { path: root, entry: entryOf(folder, 'dir', top, 0), first: true, last: true };
  for await (const step of walk(reader, folder.subtree, { path: root })) {
    if ('damage' in step) {
      yield step;
      continue;
    }
    const { node, path, depth } = step;
    if (node.type === 'special') continue;
    const name = names.place(node.name, depth, node.type === 'dir');
    const bytes = node.target === undefined ? empty : bytesOf(node.target);
    const blobs = node.type === 'file' ? node.content : [];
    const size = blobs.length > 0 ? index.contentSize(blobs) : bytes.length;
    const entry = entryOf(node, node.type, name, size ?? 0);
    if (size === undefined) yield { path, damage: new Damage('part of it is in no index') };
    else if (entry.name.length > 0xffff) yield { path, damage: new Damage('its path is too long') };
    else if (blobs.length === 0) yield { path, entry, first: true, last: true, bytes };
    else {
      for (const [at, blob] of blobs.entries()) {
        yield { path, entry, first: at === 0, last: at === blobs.length - 1, blob };
      }
    }
  }
}

function entryOf(node: Node, type: keyof typeof fileTypes, name: string, size: number): ZipEntry {
  return {
    name: bytesOf(type === 'dir' ? `${name}/` : name),
    mode: fileTypes[type] | node.mode,
    mtime: new Date(node.mtime),
    size,
  };
}

function reportOf(damaged: ReadonlyMap<string, Damage>): Buffer {
  const lines = [...damaged].map(([path, { message }]) => `${printable(textOf(path))}: ${message}`);
  const advice =
    'These could not be read, and are not in this zip. Another snapshot may have them.';
  return Buffer.from([advice, '', ...lines, ''].join('\n'));
}
