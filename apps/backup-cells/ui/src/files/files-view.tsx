import { FolderOpen, GitCompareArrows, SearchX, Trash2 } from 'lucide-react';
import { useEffect } from 'react';
import type { Listing } from '../../../src/cells/browse/contract.js';
import { heavy, useAnswer } from '../api.js';
import { count, formatMoment, formatNumber } from '../format.js';
import { Crumbs } from '../parts/crumbs.js';
import { Damaged, Empty, Loaded, Notice } from '../parts/states.js';
import { go, href, type Params } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import { Changes, CompareWith } from './changes.js';
import { DownloadButton } from './download.js';
import { Entries } from './entries.js';
import { FileDrawer } from './file-drawer.js';
import './files.css';
import { type Scope, Scoped } from './scope.js';
import { SearchBox } from './search-box.js';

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
  const { repository } = question;
  // A folder that one side of a comparison lacks still has changes to show.
  const listed = here.tab === 'changes' ? { ...question, snapshot: undefined } : question;
  const listing = useAnswer('Browse:List', { ...listed, path: here.path }, heavy);
  const folder = listing.data;
  const path = folder?.path ?? here.path ?? '/';
  useEffect(() => void scrollTo(0, 0), [here.path]);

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
        {folder && !here.tab && !here.q && (
          <DownloadButton
            target={{ repository, snapshot: folder.snapshots[folder.snapshot]!.id, path }}
            label={`Download folder, as it was on ${lastSeen(folder)}`}
            text="Download folder"
            className="button"
          />
        )}
      </div>
      <Loaded query={listing} what="Reading the folder">
        {(folder) => {
          if (here.tab === 'changes') return <Changes {...{ scope, here, path }} />;
          if (here.q || here.tab === 'deleted') return <Found {...{ scope, here, path }} />;
          return <Contents key={path} {...{ repository, here, folder }} />;
        }}
      </Loaded>
      {here.file && <FileDrawer scope={scope} path={here.file} here={here} />}
    </section>
  );
}

function Contents(props: { repository: string; here: Params; folder: Listing }) {
  const { repository, here, folder } = props;
  const deleted = folder.entries.reduce((sum, entry) => sum + Number(entry.deleted ?? 0), 0);
  return (
    <>
      <Damaged problems={folder.problems} />
      {folder.deleted && (
        <Notice>This folder was deleted. It was last backed up on {lastSeen(folder)}.</Notice>
      )}
      {folder.entries.length > 0 ? (
        <>
          <Entries {...{ repository, here }} {...folder} />
          <footer>
            {count(folder.entries.length, 'item')}
            {deleted > 0 && `, ${formatNumber(deleted)} of them deleted`}
          </footer>
        </>
      ) : (
        folder.problems.length === 0 && <Empty title="This folder is empty" Icon={FolderOpen} />
      )}
    </>
  );
}

function Found({ scope: { question }, here, path }: { scope: Scope; here: Params; path: string }) {
  const deleted = here.tab === 'deleted';
  const query = useAnswer('Browse:Search', { ...question, path, query: here.q, deleted }, heavy);
  return (
    <Loaded query={query} what={deleted ? 'Looking for deleted files' : 'Searching'}>
      {({ entries, snapshots, more, problems }) => (
        <>
          <Damaged problems={problems} />
          {entries.length > 0 ? (
            <>
              <Entries repository={question.repository} {...{ here, path, entries, snapshots }} />
              <footer role="status">
                {more && 'The first '}
                {count(entries.length, deleted ? 'deleted item' : 'result')}
                {more && '. Narrow the search or open a subfolder to see the others.'}
              </footer>
            </>
          ) : here.q ? (
            <Empty title="No name matches" Icon={SearchX}>
              Nothing {deleted && 'deleted '}in or below this folder matches “{here.q}”. Use * for
              any characters, as in *.pdf.
            </Empty>
          ) : (
            <Empty title="Nothing was deleted" Icon={Trash2}>
              The latest snapshot has everything that earlier ones had in and below this folder.
            </Empty>
          )}
        </>
      )}
    </Loaded>
  );
}

function lastSeen({ snapshots, snapshot }: Listing): string {
  return formatMoment(snapshots[snapshot]!.time);
}
