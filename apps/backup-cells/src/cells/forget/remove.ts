import type { History } from '../../modules/history/history.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import { forgetSnapshots, type Snapshot } from '../../modules/restic/snapshots.js';
import type { Run } from '../../modules/runs/runs.js';

/** The log hears first, so that a crash cannot make these snapshots look as if they had vanished. */
export async function removeSnapshots(
  run: Run,
  repository: ResticRepository,
  history: History,
  snapshots: readonly Snapshot[],
): Promise<void> {
  const ids = snapshots.map(({ id }) => id);
  run.details.removed = ids;
  if (ids.length === 0) return;
  run.details.removed_originals = snapshots.flatMap(({ original }) => original ?? []);
  await run.checkpoint();
  run.progress('removing snapshots');
  await forgetSnapshots(repository, ids);
  // Only now, so that a crash never leaves an unsound snapshot without its note.
  const notes = history.notesOn(snapshots).map(({ id }) => id);
  if (notes.length > 0) await forgetSnapshots(repository, notes);
  const gone = new Set(ids);
  await repository.reportListing(history.snapshots.filter(({ id }) => !gone.has(id)));
}
