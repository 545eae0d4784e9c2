import { printable } from '../../../modules/text/format.js';
import { Damage } from '../format/damage.js';
import { bytesOf, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import type { Reader } from '../reader/reader.js';
import type { Step } from '../reader/walk.js';
import { readPieces } from '../selection/pieces.js';
import { harmlessTop, ZipNames } from './zip-names.js';
import { type ZipEntry, ZipWriter } from './zip-writer.js';

type Top = Pick<Node, 'name' | 'mode' | 'mtime'>;

const fileTypes = { file: 0o100000, dir: 0o040000, symlink: 0o120000 };
const reportName = 'DAMAGED FILES.txt';

/** A walk as a zip of one folder. What is damaged is left out, and is listed in a file beside it. */
export async function* zipFolder(
  reader: Reader,
  folder: Top,
  steps: AsyncIterable<Step>,
): AsyncGenerator<Buffer, void> {
  const zip = new ZipWriter();
  const damaged = new Map<string, Damage>();
  const top = harmlessTop(folder.name);
  const names = new ZipNames(top);
  yield* zip.whole(entryOf(folder, 'dir', top, 0), Buffer.alloc(0));
  for await (const piece of readPieces(reader, steps)) {
    if ('damage' in piece) {
      damaged.set(piece.path, piece.damage);
      continue;
    }
    const { item, first, last } = piece;
    const { node } = item;
    if (node.type === 'special') continue;
    const bytes = node.target === undefined ? piece.bytes : bytesOf(node.target);
    if (first) {
      const name = names.place(node.name, item.depth, node.type === 'dir');
      const entry = entryOf(node, node.type, name, last ? bytes.length : item.size);
      if (entry.name.length > 0xffff) {
        damaged.set(item.path, new Damage('its path is too long'));
        item.isDropped = true;
      } else yield* last ? zip.whole(entry, bytes) : [zip.begin(entry), zip.data(bytes)];
    } else {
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

function entryOf(node: Top, type: keyof typeof fileTypes, name: string, size: number): ZipEntry {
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
