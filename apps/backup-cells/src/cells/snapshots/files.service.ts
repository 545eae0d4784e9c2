import { extname } from 'node:path';
import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { findById, requireGroup, shortId } from '../../groups/select.js';
import { eachEntry } from '../../restic/contents.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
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

@Handles(ListFiles)
export class FilesService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof ListFiles>>,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof ListFiles>> {
    const { snapshot: id, folders = [], sort, reverse } = this.irq.body;
    const { repository, all, group } = await this.catalogue.openFor(this.irq.body);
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
