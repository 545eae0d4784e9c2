import { ArrowDown, ArrowUp } from 'lucide-react';
import { useMemo } from 'react';
import type { Entry, Listing } from '../../../src/cells/browse/contract.js';
import { count, formatBytes, formatMoment } from '../format.js';
import { Badge } from '../parts/badge.js';
import { Rows } from '../parts/rows.js';
import { baseName, joinPath, showName } from '../paths.js';
import { go, href, type Params } from '../place.js';
import { DownloadButton } from './download.js';
import { NameCell } from './name.js';

interface EntriesProps extends Pick<Listing, 'path' | 'entries' | 'snapshots'> {
  repository: string;
  here: Params;
}

const collator = new Intl.Collator(undefined, { numeric: true });

export function Entries({ repository, here, path, entries, snapshots }: EntriesProps) {
  const showsLoss = here.tab === 'deleted';
  const sort = here.sort ?? (showsLoss ? '-time' : 'name');
  const timeOf = (entry: Entry) => (showsLoss ? snapshots[entry.snapshot]!.time : entry.mtime);
  const byName = useMemo(
    () => entries.toSorted((a, b) => collator.compare(a.name, b.name)),
    [entries],
  );
  const sorted = useMemo(() => {
    const sign = sort.startsWith('-') ? -1 : 1;
    const keyOf = (entry: Entry, position: number) => {
      if (sort.endsWith('size')) return entry.size ?? 0;
      if (!sort.endsWith('time')) return position;
      return showsLoss ? -entry.snapshot : Date.parse(entry.mtime ?? '') || 0;
    };
    return byName
      .map((entry, at) => ({
        entry,
        key: keyOf(entry, at),
        top: !showsLoss && entry.type === 'dir',
      }))
      .sort((a, b) => Number(b.top) - Number(a.top) || sign * (a.key - b.key))
      .map(({ entry }) => entry);
  }, [byName, sort, showsLoss]);

  const column = (key: string, title: string, first: string) => {
    const order = sort === key ? 'ascending' : sort === `-${key}` ? 'descending' : undefined;
    const next = order ? (order === 'ascending' ? `-${key}` : key) : first;
    return (
      <div role="columnheader" className={key} aria-sort={order}>
        <button onClick={() => go('files', { ...here, sort: next }, 'replace')}>
          {title}
          {order && (order === 'ascending' ? <ArrowUp size={13} /> : <ArrowDown size={13} />)}
        </button>
      </div>
    );
  };

  return (
    <Rows
      label="Files"
      className="entries"
      items={sorted}
      head={
        <>
          {column('name', 'Name', 'name')}
          {column('size', 'Size', '-size')}
          {column('time', showsLoss ? 'Last backed up' : 'Modified', '-time')}
          <div role="columnheader">
            <span className="unseen">Download</span>
          </div>
        </>
      }
    >
      {(entry, tabIndex) => {
        const { name, type, size, versions, target, deleted, damaged } = entry;
        const full = joinPath(path, name);
        const time = timeOf(entry);
        const opened =
          type === 'dir' ? { path: full, q: undefined, tab: undefined } : { file: full };
        return (
          <>
            <NameCell
              {...{ type, name, tabIndex }}
              href={href('files', { ...here, ...opened })}
              isGone={deleted && !showsLoss}
            >
              {deleted && !showsLoss && <Badge tone="bad">Deleted</Badge>}
              {damaged && <Badge tone="warn">Damaged</Badge>}
              {versions > 1 && <span className="versions">{count(versions, 'version')}</span>}
              {target !== undefined && <bdi className="where">→ {showName(target)}</bdi>}
            </NameCell>
            <div role="gridcell" className="size">
              {size !== null && formatBytes(size)}
            </div>
            <div role="gridcell" className="time">
              {time && formatMoment(time)}
            </div>
            <div role="gridcell">
              {(type === 'file' || type === 'dir') && (
                <DownloadButton
                  key={full}
                  target={{ repository, snapshot: snapshots[entry.snapshot]!.id, path: full }}
                  label={`Download ${showName(baseName(name))}${type === 'dir' ? ' as a zip' : ''}`}
                  tabIndex={tabIndex}
                />
              )}
            </div>
          </>
        );
      }}
    </Rows>
  );
}
