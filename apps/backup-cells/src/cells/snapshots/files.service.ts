import { extname } from 'node:path';
import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Failure } from '../../modules/errors/failure.js';
import { findById, requireGroup, shortId } from '../../modules/history/select.js';
import { eachEntry } from '../../modules/restic/contents.js';
import { Catalogue } from './catalogue.js';
import { ListFiles, type EntryInfo } from './contract.js';

const compareText = (a: string, b: string) => (a < b ? -1 : Number(a > b));

// Sorted here, because restic can do so only from 0.18 on.
const orders: Record<string, (a: EntryInfo, b: EntryInfo) => number> = {
  name: (a, b) => compareText(a.path, b.path),
  size: (a, b) => a.size - b.size,
  mtime: (a, b) => Date.parse(a.mtime) - Date.parse(b.mtime),
  extension: (a, b) => compareText(extname(a.path), extname(b.path)),
};

@Service({ scope: 'publish', route: ListFiles })
export class FilesService {
  constructor(private readonly catalogue: Catalogue) {}

  async handle(body: RequestOf<typeof ListFiles>): Promise<ResponseOf<typeof ListFiles>> {
    const { snapshot: id, folders = [], sort, reverse } = body;
    const { repository, all, group } = await this.catalogue.openFor(body);
    const snapshot = id && id !== 'latest' ? findById(all, id) : requireGroup(all, group).at(-1)!;
    const entries: EntryInfo[] = [];
    await eachEntry(repository, snapshot.id, (entry) => entries.push(entry), { folders });
    const absent = folders.find(
      (folder) => folder !== '/' && !entries.some(({ path }) => path === folder),
    );
    if (absent) throw new Failure('failed', `Snapshot ${shortId(snapshot)} has no ${absent}.`);
    if (sort) entries.sort(orders[sort]);
    return reverse ? entries.reverse() : entries;
  }
}
