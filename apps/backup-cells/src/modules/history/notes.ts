import { saveText } from '../restic/backup.js';
import type { ResticRepository } from '../restic/repository.js';
import { originOf, type Snapshot } from '../restic/snapshots.js';

/*
 * A snapshot does not show that files could not be read, and setting a tag takes an exclusive lock
 * and the right to delete. Where that fails, a second, tiny snapshot says that the first is unsound.
 */

const prefix = 'unsound:';
const day = 86_400_000;

/** The id that a note is about, as `originOf` gives it. Undefined for any other snapshot. */
export function subjectOf({ tags, paths }: Pick<Snapshot, 'tags' | 'paths'>): string | undefined {
  const id = tags.find((tag) => tag.startsWith(prefix))?.slice(prefix.length);
  return id && paths.length === 1 && paths[0] === `/${fileName(id)}` ? id : undefined;
}

/** A path of its own keeps a note out of every other group of `restic forget`. */
const fileName = (id: string) => `unsound-${id.slice(0, 8)}.txt`;

export function saveNote(repository: ResticRepository, subject: Snapshot): Promise<void> {
  const id = originOf(subject);
  return saveText(repository, {
    name: fileName(id),
    text: `backup-cells found snapshot ${id} unsound. Keep this note as long as that snapshot.\n`,
    host: subject.host,
    tag: prefix + id,
    // Earlier in any time zone, so that `restic restore latest` never takes the note.
    time: new Date(Math.max(Date.parse(subject.time) - day, day)),
  });
}
