import { FolderOpen, GitCompareArrows, SearchX, Trash2 } from 'lucide-react';
import { type ReactNode, useEffect, useMemo, useState } from 'react';
import type { Listing } from '../../../src/cells/browse/contract.js';
import { type Answer, heavy, useAnswer } from '../api.js';
import { count, formatMoment, formatNumber } from '../format.js';
import { Crumbs } from '../parts/crumbs.js';
import { Damaged, Empty, Loaded, Notice } from '../parts/states.js';
import { go, href, type Params } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import { type List, ListActions, TickedActions } from './actions.js';
import { Changes, CompareWith } from './changes.js';
import { Entries } from './entries.js';
import { FileDrawer } from './file-drawer.js';
import './files.css';
import { type Scope, Scoped } from './scope.js';
import { SearchBox } from './search-box.js';
import { noTicks } from './selection.js';

const tabs = [
  { tab: undefined, title: 'Browse', Icon: FolderOpen },
  { tab: 'deleted', title: 'Deleted', Icon: Trash2 },
  { tab: 'changes', title: 'Changes', Icon: GitCompareArrows },
];

export function FilesView({ session, params }: ViewProps) {
  const hereIn = (scope: Scope) => ({ ...scope.params, ...params, plan: '', host: '' });
  return (
    <Scoped
      {...{ session, params }}
      view="files"
      title="Files"
      more={(scope) =>
        params.tab === 'changes' && <CompareWith scope={scope} here={hereIn(scope)} />
      }
    >
      {(scope) => <Browser scope={scope} here={hereIn(scope)} />}
    </Scoped>
  );
}

function Browser({ scope, here }: { scope: Scope; here: Params }) {
  const { question } = scope;
  // A folder that one side of a comparison lacks still has changes to show.
  const listed = here.tab === 'changes' ? { ...question, snapshot: undefined } : question;
  const listing = useAnswer('Browse:List', { ...listed, path: here.path }, heavy);
  const folder = listing.data;
  const path = folder?.path ?? here.path ?? '/';
  useEffect(() => void scrollTo(0, 0), [here.path]);

  const deleted = here.tab === 'deleted';
  const query = here.q;
  const isSearch = here.tab !== 'changes' && (deleted || !!query);
  const found = useAnswer(
    'Browse:Search',
    { ...question, path, query, deleted },
    { ...heavy, enabled: isSearch && !!folder },
  );
  const shown = isSearch ? found.data : here.tab === 'changes' ? undefined : folder;
  const list: List | undefined = shown && {
    entries: shown.entries,
    snapshots: shown.snapshots,
    more: 'more' in shown && shown.more,
    all: {
      ...question,
      as_of: shown.snapshots[0]!.time,
      snapshot_count: shown.snapshots.length,
      path,
      query,
      deleted,
    },
  };
  const table = list && list.entries.length > 0 && (
    <Table key={JSON.stringify([question, path, query, deleted])} {...{ list, here }} />
  );

  return (
    <section className="card files" aria-label="Browser">
      <div className="tools">
        <nav className="tabs" aria-label="What to show">
          {tabs.map(({ tab, title, Icon }) => (
            <a
              key={title}
              aria-current={tab === here.tab ? 'true' : undefined}
              href={href('files', {
                ...here,
                tab,
                sort: '',
                ...(tab === 'deleted' && { snapshot: '' }),
              })}
            >
              <Icon size={15} />
              {title}
            </a>
          ))}
        </nav>
        <SearchBox
          value={here.q ?? ''}
          onSearch={(q) => go('files', { ...here, q }, here.q ? 'replace' : 'assign')}
        />
      </div>
      <div className="tools path">
        <Crumbs path={path} linkTo={(path) => href('files', { ...here, path })} />
        {table && <ListActions list={list} />}
      </div>
      {list && <Unsound scope={scope} snapshot={list.snapshots[0]!} />}
      <Loaded query={listing} what="Reading the folder">
        {(folder) => {
          if (here.tab === 'changes') return <Changes {...{ scope, here, path }} />;
          if (!isSearch) return <Contents {...{ folder, table }} />;
          return (
            <Loaded query={found} what={deleted ? 'Looking for deleted files' : 'Searching'}>
              {(answer) => <Found {...{ answer, table, query, deleted }} />}
            </Loaded>
          );
        }}
      </Loaded>
      {here.file && <FileDrawer scope={scope} path={here.file} here={here} />}
    </section>
  );
}

/** The newest snapshot of a list decides which version is given, and what counts as deleted. */
function Unsound({ scope, snapshot }: { scope: Scope; snapshot: { id: string; time: string } }) {
  if (!scope.snapshots.find(({ id }) => id === snapshot.id)?.tags.includes('unsound')) return null;
  return (
    <Notice>
      The snapshot of {formatMoment(snapshot.time)} is not sound: files may be missing from it or
      incomplete. An earlier one may have them whole.
    </Notice>
  );
}

function Table({ list, here }: { list: List; here: Params }) {
  const [ticks, setTicks] = useState(noTicks);
  const { query, deleted, ...scope } = list.all;
  const names = list.entries.flatMap(({ type, name }) => (type === 'dir' ? name : []));
  const { data } = useAnswer(
    'Browse:FolderSizes',
    { ...scope, folders: query || deleted ? names : undefined },
    { ...heavy, enabled: names.length > 0 },
  );
  const sizes = useMemo(() => new Map(data?.map((size) => [size.name, size])), [data]);
  return (
    <>
      <Entries {...{ list, here, sizes, ticks }} onTicks={setTicks} />
      <TickedActions {...{ list, ticks }} onClear={() => setTicks(noTicks)} />
    </>
  );
}

function Contents({ folder, table }: { folder: Listing; table: ReactNode }) {
  const deleted = folder.entries.reduce((sum, entry) => sum + Number(entry.deleted ?? 0), 0);
  const lastSeen = formatMoment(folder.snapshots[folder.snapshot]!.time);
  return (
    <>
      <Damaged problems={folder.problems} />
      {folder.deleted && (
        <Notice>This folder was deleted. It was last backed up on {lastSeen}.</Notice>
      )}
      {table}
      {table ? (
        <footer>
          {count(folder.entries.length, 'item')}
          {deleted > 0 && `, ${formatNumber(deleted)} of them deleted`}
        </footer>
      ) : (
        folder.problems.length === 0 && <Empty title="This folder is empty" Icon={FolderOpen} />
      )}
    </>
  );
}

interface FoundProps {
  answer: Answer<'Browse:Search'>;
  table: ReactNode;
  query: string | undefined;
  deleted: boolean;
}

function Found({ answer: { entries, more, problems }, table, query, deleted }: FoundProps) {
  return (
    <>
      <Damaged problems={problems} />
      {table}
      {table ? (
        <footer aria-live="polite">
          {more && 'The first '}
          {count(entries.length, deleted ? 'deleted item' : 'result')}
          {more && '. “Download all” and “Restore all” take the others too.'}
        </footer>
      ) : query ? (
        <Empty title="No name matches" Icon={SearchX}>
          Nothing {deleted && 'deleted '}in or below this folder matches “{query}”. Use * for any
          characters, as in *.pdf.
        </Empty>
      ) : (
        <Empty title="Nothing was deleted" Icon={Trash2}>
          The latest snapshot has everything that earlier ones had in and below this folder.
        </Empty>
      )}
    </>
  );
}
