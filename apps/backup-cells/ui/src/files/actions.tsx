import { ArchiveRestore } from 'lucide-react';
import { useState } from 'react';
import type { Listing } from '../../../src/cells/browse/contract.js';
import { count, formatNumber } from '../format.js';
import { baseName, joinPath, showName } from '../paths.js';
import { RestoreDialog } from '../restore/restore-dialog.js';
import { DownloadButton } from './download.js';
import { isTicked, narrow, type Selection, type Ticks } from './selection.js';

/** A folder's or a search's rows, and the selection that stands for them all. */
export interface List extends Pick<Listing, 'entries' | 'snapshots'> {
  all: Selection;
  more: boolean;
}

export function ListActions({ list: { all, entries, more } }: { list: List }) {
  const isFolder = !all.query && !all.deleted;
  const noun = isFolder ? 'folder' : 'all';
  const found = all.query ? `all that matches “${all.query}”` : 'all that was deleted';
  return (
    <div className="actions">
      <DownloadButton
        target={all}
        label={`Download ${noun} as a zip, as it is listed`}
        text={`Download ${noun}`}
        className="button"
      />
      <RestoreButton
        selection={all}
        text={`Restore ${noun}…`}
        what={isFolder ? 'all in the folder' : more ? found : count(entries.length, 'item')}
      />
    </div>
  );
}

export function TickedActions(props: { list: List; ticks: Ticks; onClear(): void }) {
  const { list, ticks, onClear } = props;
  const { all, entries, snapshots, more } = list;
  const ticked = entries.filter((entry) => isTicked(ticks, entry));
  const [first] = ticked;
  if (!first) return null;
  const selection = narrow(all, entries, more, ticks);
  const andMore = more && ticks.all ? ', and those not listed' : '';
  const isOne = ticked.length === 1 && !andMore;
  const file = {
    repository: all.repository,
    snapshot: snapshots[first.snapshot]!.id,
    path: joinPath(all.path, first.name),
  };
  return (
    <div className="ticked" role="region" aria-label="Selection">
      <p role="status">
        <strong>{formatNumber(ticked.length)} selected</strong>
        {andMore}
      </p>
      <button className="button quiet" onClick={onClear}>
        Clear
      </button>
      <div className="actions">
        <DownloadButton
          target={isOne && first.type === 'file' ? { file } : selection}
          label="Download the selection"
          text="Download"
          className="button"
        />
        <RestoreButton
          selection={selection}
          text="Restore…"
          isPrimary
          what={isOne ? showName(baseName(first.name)) : count(ticked.length, 'item') + andMore}
          onStarted={onClear}
        />
      </div>
    </div>
  );
}

function RestoreButton(props: {
  selection: Selection;
  text: string;
  what: string;
  isPrimary?: boolean;
  onStarted?(): void;
}) {
  const { text, isPrimary, ...rest } = props;
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button className={isPrimary ? 'button primary' : 'button'} onClick={() => setOpen(true)}>
        <ArchiveRestore size={16} />
        {text}
      </button>
      {isOpen && <RestoreDialog {...rest} onClose={() => setOpen(false)} />}
    </>
  );
}
