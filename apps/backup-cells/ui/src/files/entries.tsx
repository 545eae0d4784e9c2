import { ArrowDown, ArrowUp } from 'lucide-react';
import { useMemo, useRef } from 'react';
import type { Entry, Size } from '../../../src/cells/browse/contract.js';
import { count, formatBytes, formatMode, formatMoment } from '../format.js';
import { Badge } from '../parts/badge.js';
import { Rows } from '../parts/rows.js';
import { baseName, joinPath, showName } from '../paths.js';
import { go, href, type Params } from '../place.js';
import type { List } from './actions.js';
import { DownloadButton } from './download.js';
import { NameCell } from './name.js';
import { isTicked, noTicks, type Ticks, withTicks } from './selection.js';

interface EntriesProps {
  list: List;
  here: Params;
  /** Of the folders, by name, once they are known. */
  sizes: ReadonlyMap<string, Size>;
  ticks: Ticks;
  onTicks(ticks: Ticks): void;
}

const collator = new Intl.Collator(undefined, { numeric: true });

export function Entries({ list, here, sizes, ticks, onTicks }: EntriesProps) {
  const { entries, snapshots } = list;
  const { repository, path } = list.all;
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
      if (sort.endsWith('size')) return entry.size ?? sizes.get(entry.name)?.bytes ?? 0;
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
  }, [byName, sort, showsLoss, sizes]);

  /** With Shift, all rows from the one that was clicked before. */
  const lastClicked = useRef<Entry>(undefined);
  function tick(entry: Entry, isRange: boolean): void {
    const at = sorted.indexOf(entry);
    const before = isRange && lastClicked.current ? sorted.indexOf(lastClicked.current) : -1;
    const rows =
      before < 0 ? [entry] : sorted.slice(Math.min(at, before), Math.max(at, before) + 1);
    lastClicked.current = entry;
    onTicks(withTicks(ticks, rows, !isTicked(ticks, entry)));
  }
  const tickedRows = entries.reduce((sum, entry) => sum + Number(isTicked(ticks, entry)), 0);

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
          <div role="columnheader">
            <label className="tick">
              <input
                type="checkbox"
                checked={tickedRows === entries.length}
                ref={(box) => {
                  if (box) box.indeterminate = tickedRows > 0 && tickedRows < entries.length;
                }}
                onChange={(event) => onTicks({ ...noTicks, all: event.target.checked })}
              />
              <span className="unseen">Select all</span>
            </label>
          </div>
          {column('name', 'Name', 'name')}
          <div role="columnheader" className="owner">
            Owner
          </div>
          <div role="columnheader" className="mode">
            Mode
          </div>
          {column('size', 'Size', '-size')}
          {column('time', showsLoss ? 'Last backed up' : 'Modified', '-time')}
          <div role="columnheader">
            <span className="unseen">Download</span>
          </div>
        </>
      }
    >
      {(entry, tabIndex) => {
        const { name, type, size, owner, mode, versions, target, deleted, damaged } = entry;
        const held = type === 'dir' ? sizes.get(name) : undefined;
        const full = joinPath(path, name);
        const time = timeOf(entry);
        const opened =
          type === 'dir' ? { path: full, q: undefined, tab: undefined } : { file: full };
        return (
          <>
            <div role="gridcell">
              <label className="tick">
                <input
                  type="checkbox"
                  aria-label={`Select ${showName(name)}`}
                  tabIndex={tabIndex}
                  checked={isTicked(ticks, entry)}
                  onChange={(event) => tick(entry, (event.nativeEvent as MouseEvent).shiftKey)}
                />
              </label>
            </div>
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
            <div role="gridcell" className="owner" title={owner}>
              {owner}
            </div>
            <div role="gridcell" className="mode">
              <code>{formatMode(mode)}</code>
            </div>
            <div role="gridcell" className="size" title={held && count(held.files, 'file')}>
              {size !== null ? formatBytes(size) : held && formatBytes(held.bytes)}
            </div>
            <div role="gridcell" className="time">
              {time && formatMoment(time)}
            </div>
            <div role="gridcell">
              {(type === 'file' || type === 'dir') && (
                <DownloadButton
                  key={full}
                  target={
                    type === 'dir'
                      ? { ...list.all, path: full, query: '', deleted: false }
                      : {
                          file: { repository, snapshot: snapshots[entry.snapshot]!.id, path: full },
                        }
                  }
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
