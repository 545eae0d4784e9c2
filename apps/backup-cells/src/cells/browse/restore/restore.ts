import { Failure } from '../../../modules/errors/failure.js';
import type { Run } from '../../../modules/runs/runs.js';
import { count, formatBytes, formatNumber, printable } from '../../../modules/text/format.js';
import type { Selection } from '../contract.js';
import { normalPath, textOf } from '../format/names.js';
import { readPieces } from '../selection/pieces.js';
import { findNode, walkSelection } from '../selection/select.js';
import type { Survey } from '../views/survey.js';
import type { Destination } from './destination.js';
import { DiskWriter } from './writer.js';

const problemsShown = 20;
const progressMilliseconds = 200;

/** Restores a selection. What cannot be read or written fails the run, once all else is restored. */
export async function restoreSelection(
  run: Run,
  survey: Survey,
  selection: Selection & { overwrite: boolean },
  destination: Destination,
): Promise<void> {
  run.details.target = destination.path;
  run.progress('counting');
  const total = await measure(run, survey, selection);
  const writer = new DiskWriter(destination, selection.overwrite);
  const node = await findNode(survey, selection.path, 'dir');
  // Elsewhere the folders above it are missing, which may be what kept other users out.
  const isInPlace = textOf(normalPath(selection.path)) === destination.path;
  await writer.open(node && (isInPlace ? node : { ...node, mode: 0o700 }));

  let [files, before, ofFile, size, reported] = [0, 0, 0, 0, 0];
  try {
    for await (const piece of readPieces(survey.reader, walkSelection(survey, selection))) {
      run.signal.throwIfAborted();
      if ('item' in piece) {
        if (piece.first) {
          [before, ofFile, size] = [before + size, 0, piece.item.size];
          if (piece.item.node.type === 'file') files++;
        }
        ofFile += piece.bytes.length;
      }
      if (Date.now() - reported >= progressMilliseconds) {
        reported = Date.now();
        const files_done = Math.max(files - 1, 0);
        run.progress('restoring', { ...total, files_done, bytes_done: before + ofFile });
      }
      await writer.write(piece);
    }
  } finally {
    await writer.close();
    summarize(run, writer, destination.path);
  }

  const { problems } = writer;
  if (problems.length === 0) return;
  const lines = problems
    .slice(0, problemsShown)
    .map(({ path, message }) => `  ${printable(textOf(path))}: ${message}`);
  if (problems.length > lines.length) {
    lines.push(`  and ${formatNumber(problems.length - lines.length)} more`);
  }
  throw new Failure(
    problems.some(({ isDamage }) => isDamage) ? 'damaged' : 'failed',
    [`${count(problems.length, 'item')} could not be restored:`, ...lines].join('\n'),
  );
}

async function measure(run: Run, survey: Survey, selection: Selection) {
  const index = await survey.reader.index();
  const total = { files_total: 0, bytes_total: 0 };
  const unseen = new Set(selection.only?.map((key) => normalPath(`${selection.path}/${key}`)));
  let isEmpty = true;
  for await (const step of walkSelection(survey, selection)) {
    isEmpty = false;
    unseen.delete(step.path);
    if ('damage' in step || step.node.type !== 'file') continue;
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

function summarize(run: Run, { counts }: DiskWriter, path: string): void {
  const { files, bytes, kept, special } = counts;
  const left = kept > 0 ? `; left ${count(kept, 'file')} that the folder had already` : '';
  const summary = `restored ${count(files, 'file')} (${formatBytes(bytes)}) at ${path}${left}`;
  Object.assign(run.details, { files, bytes, summary });
  if (special === 0) return;
  run.warn(
    `Left out ${count(special, 'device, pipe or socket', 'devices, pipes or sockets')}. ` +
      '"backup-cells restore" makes those.',
  );
}
