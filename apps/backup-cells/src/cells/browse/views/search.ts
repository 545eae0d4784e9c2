import type { RequestOf, ResponseOf } from '@cellwork/net';
import type { Entry, Search } from '../contract.js';
import { textOf } from '../format/names.js';
import { entryOf, mergeFolder, subfolder } from './merge.js';
import type { Folder, Survey } from './survey.js';

type Question = Pick<RequestOf<typeof Search>, 'path' | 'query' | 'deleted' | 'limit'>;

/** Deleted things come latest loss first. With no query, a deleted folder stands for its contents. */
export async function search(
  survey: Survey,
  { path, query, deleted, limit }: Question,
): Promise<ResponseOf<typeof Search>> {
  const matches = nameMatcher(query);
  const index = await survey.reader.index();
  const entries: Entry[] = [];
  let more = false;

  function trim(): void {
    if (deleted) entries.sort((a, b) => a.snapshot - b.snapshot);
    more ||= entries.splice(limit).length > 0;
  }

  async function visit(folder: Folder, prefix: string): Promise<void> {
    if (deleted ? folder.states.every(({ current }) => current) : entries.length > limit) return;
    for (const merged of await mergeFolder(survey, folder)) {
      const name = prefix + merged.node.name;
      const found = !(deleted && merged.current) && matches(merged.node.name);
      if (found && entries.push(entryOf(merged, index, name)) > 2 * limit) {
        if (!deleted) return;
        trim();
      }
      if (merged.states && !(found && deleted && query === '')) {
        await visit(subfolder(folder, merged), `${name}/`);
      }
    }
  }

  await visit(await survey.open(path), '');
  trim();
  const snapshots = survey.snapshots.map(({ id, time }) => ({ id, time }));
  return { snapshots, entries, more, problems: survey.problems };
}

/** No regular expression is made of the query, so none can take for ever. */
export function nameMatcher(query: string): (name: string) => boolean {
  const [head = '', ...parts] = fold(query).split('*');
  const tail = parts.pop();
  return (name) => {
    const text = fold(textOf(name));
    if (tail === undefined) return text.includes(head);
    if (!text.startsWith(head)) return false;
    let from = head.length;
    for (const part of parts) {
      const at = text.indexOf(part, from);
      if (at < 0) return false;
      from = at + part.length;
    }
    return text.length - tail.length >= from && text.endsWith(tail);
  };
}

/** macOS stores "é" as two characters, and a keyboard types one. */
function fold(text: string): string {
  return text.normalize().toLowerCase();
}
