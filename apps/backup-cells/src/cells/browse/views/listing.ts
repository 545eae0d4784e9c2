import type { Entry, Listing } from '../contract.js';
import { entryOf, mergeFolder, subfolder } from './merge.js';
import type { Survey } from './survey.js';

/** With no path, it passes through the folders that hold nothing but one other folder. */
export async function listFolder(survey: Survey, path: string | undefined): Promise<Listing> {
  let folder = await survey.open(path ?? '/');
  let merged = await mergeFolder(survey, folder);
  while (path === undefined && merged.length === 1 && merged[0]!.states) {
    folder = subfolder(folder, merged[0]!);
    merged = await mergeFolder(survey, folder);
  }
  const index = await survey.reader.index();
  const entries: Entry[] = [];
  for (const item of merged) {
    if (entries.push(entryOf(item, index)) % 4096 === 0) await survey.pace();
  }
  return {
    path: folder.path,
    snapshot: folder.states[0]!.snapshots[0]!,
    deleted: !folder.states.some(({ current }) => current),
    snapshots: survey.snapshots.map(({ id, time }) => ({ id, time })),
    entries,
    problems: survey.problems,
  };
}
