import { Failure } from '../../../modules/errors/failure.js';
import { unsoundTag } from '../../../modules/history/group.js';
import type { Run } from '../../../modules/runs/runs.js';
import { count, formatBytes, formatNumber, printable } from '../../../modules/text/format.js';
import type { Selection } from '../contract.js';
import { normalPath, splitPath, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import { readPieces } from '../selection/pieces.js';
import { findNode, walkSelection } from '../selection/select.js';
import type { Survey } from '../views/survey.js';
import type { Destination } from './destination.js';
import { DiskWriter } from './writer.js';

type Request = Selection & { to: string; overwrite: boolean };

const problemsShown = 20;
const progressMilliseconds = 200;

const isCounted = ({ type }: Node) => type === 'file' || type === 'symlink';

/** Restores a selection. What cannot be read or written fails the run, once all else is restored. */
export async function restoreSelection(
  run: Run,
  survey: Survey,
  selection: Request,
  destination: Destination,
): Promise<void> {
  run.details.target = destination.path;
  run.progress('counting');
  const total = await measure(run, survey, selection);
  const [newest] = survey.snapshots;
  if (newest?.tags.includes(unsoundTag)) {
    run.warn(
      `Snapshot ${newest.id.slice(0, 8)} is not sound, so files from it may be missing or incomplete. ` +
        'An earlier one may have them whole.',
    );
  }
  const writer = new DiskWriter(destination, selection.overwrite);
  await writer.open((levelsUp) => folderNode(survey, selection, levelsUp));

  let [files, before, ofFile, size, reported] = [0, 0, 0, 0, 0];
  try {
    for await (const piece of readPieces(survey.reader, walkSelection(survey, selection))) {
      run.signal.throwIfAborted();
      if ('item' in piece) {
        if (piece.first) {
          [before, ofFile, size] = [before + size, 0, piece.item.size];
          if (isCounted(piece.item.node)) files++;
        }
        ofFile += piece.bytes.length;
      }
      if (Date.now() - reported >= progressMilliseconds) {
        reported = Date.now();
        const files_done = Math.max(files - 1, 0);
        run.progress('restoring', { ...total, files_done, bytes_done: before + ofFile });
      }
      await writer.write(piece);
      if (writer.failure) break;
    }
  } finally {
    await writer.close();
    summarize(run, writer, destination.path);
  }

  const { failure, problems } = writer;
  if (failure) throw failure;
  if (problems.length === 0) return;
  const lines = problems
    .sort((a, b) => Number(a.path > b.path) - Number(a.path < b.path))
    .slice(0, problemsShown)
    .map(({ path, message }) => `  ${printable(path)}: ${message}`);
  if (problems.length > lines.length) {
    lines.push(`  and ${formatNumber(problems.length - lines.length)} more`);
  }
  throw new Failure(
    problems.some(({ isDamage }) => isDamage) ? 'damaged' : 'failed',
    [`${count(problems.length, 'item')} could not be restored:`, ...lines].join('\n'),
  );
}

/** What the target, or a folder that many levels above it, is like if it has to be made. */
async function folderNode(survey: Survey, { path, to }: Request, levelsUp: number) {
  if (textOf(normalPath(path)) === normalPath(to)) {
    const above = splitPath(path).slice(0, -levelsUp || undefined);
    return findNode(survey, above.join('/'), 'dir');
  }
  const node = await findNode(survey, path, 'dir');
  // Elsewhere the folders above it are missing, which may be what kept other users out.
  return node && { ...node, mode: 0o700, hasAttributes: levelsUp === 0 && node.hasAttributes };
}

async function measure(run: Run, survey: Survey, selection: Selection) {
  const index = await survey.reader.index();
  const total = { files_total: 0, bytes_total: 0 };
  const unseen = new Set(selection.only?.map((key) => normalPath(`${selection.path}/${key}`)));
  let isEmpty = true;
  for await (const step of walkSelection(survey, selection)) {
    isEmpty = false;
    unseen.delete(step.path);
    if ('damage' in step || !isCounted(step.node)) continue;
    total.files_total++;
    total.bytes_total += index.contentSize(step.node.content) ?? 0;
  }
  if (isEmpty) throw new Failure('failed', 'The selection holds nothing, so nothing was restored.');
  const [first] = unseen;
  if (first !== undefined) {
    const amount = count(unseen.size, 'selected item is', 'selected items are');
    run.warn(`${amount} in no snapshot any more, such as ${printable(textOf(first))}.`);
  }
  return total;
}

function summarize(run: Run, { counts, lost }: DiskWriter, path: string): void {
  const { files, bytes, kept } = counts;
  const summary = [
    `restored ${count(files, 'file')} (${formatBytes(bytes)}) at ${path}`,
    kept > 0 && `left ${count(kept, 'file')} that the folder had already`,
    // No warning: it is what an ordinary user expects on a new machine.
    lost.owners > 0 && `could not give ${count(lost.owners, 'item')} the original owner`,
  ];
  Object.assign(run.details, { files, bytes, summary: summary.filter(Boolean).join('; ') });
  if (lost.special > 0) {
    const special = count(lost.special, 'device, pipe or socket', 'devices, pipes or sockets');
    run.warn(`Left out ${special}. "backup-cells restore" makes those.`);
  }
  if (lost.attributes > 0) {
    const items = count(lost.attributes, 'item');
    run.warn(
      `Left out the extended attributes or ACLs of ${items}. "backup-cells restore" sets those.`,
    );
  }
  if (lost.hardLinks > 0) {
    run.warn(
      `Made a copy in place of ${count(lost.hardLinks, 'hard link')} that could not be made.`,
    );
  }
}
