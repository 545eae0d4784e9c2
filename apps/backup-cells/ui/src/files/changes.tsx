import { GitCompareArrows } from 'lucide-react';
import { useMemo } from 'react';
import { type Answer, heavy, useAnswer } from '../api.js';
import { formatBytes, formatNumber, shortId } from '../format.js';
import { Badge } from '../parts/badge.js';
import { Rows } from '../parts/rows.js';
import { Select } from '../parts/select.js';
import { Damaged, Empty, Loaded } from '../parts/states.js';
import { baseName, showName } from '../paths.js';
import { go, href, type Params } from '../place.js';
import { DownloadButton } from './download.js';
import { NameCell } from './name.js';
import { type Scope, snapshotOptions } from './scope.js';

const kinds = {
  added: { tone: 'good', text: 'Added' },
  removed: { tone: 'bad', text: 'Removed' },
  modified: { tone: 'info', text: 'Modified' },
  metadata: { tone: 'plain', text: 'Time or mode' },
} as const;

/** The chosen snapshot or else the latest, against the chosen one or else its plan's one before. */
function sidesOf({ question, snapshots, series }: Scope, here: Params) {
  const to = question.snapshot ?? snapshots[0]?.id ?? 'latest';
  const isTo = ({ id }: { id: string }) => id.startsWith(to);
  const peers = series.find((one) => one.snapshots.some(isTo))?.snapshots ?? [];
  const before = peers[peers.findIndex(isTo) + 1];
  return { to, peers, from: here.from ?? (before && shortId(before.id)) };
}

export function CompareWith({ scope, here }: { scope: Scope; here: Params }) {
  const { from, peers } = sidesOf(scope, here);
  if (!from) return null;
  return (
    <Select
      label="Compared with"
      value={from}
      options={snapshotOptions(peers)}
      onChange={(from) => go('files', { ...here, from })}
    />
  );
}

export function Changes({ scope, here, path }: { scope: Scope; here: Params; path: string }) {
  const { repository } = scope.question;
  const { from = '', to } = sidesOf(scope, here);
  const question = { repository, from, to, path };
  const query = useAnswer('Browse:Diff', question, { ...heavy, enabled: from !== '' });
  if (!from)
    return <Empty title="There is no earlier snapshot of this backup" Icon={GitCompareArrows} />;
  return (
    <Loaded query={query} what="Comparing">
      {(answer) => <ChangeList {...question} {...{ answer, here }} />}
    </Loaded>
  );
}

type ChangeListProps = Record<'repository' | 'from' | 'to' | 'path', string> & {
  answer: Answer<'Browse:Diff'>;
  here: Params;
};

function ChangeList({ repository, from, to, path, answer, here }: ChangeListProps) {
  const { changes, counts, problems } = answer;
  const wanted = here.q?.toLowerCase() ?? '';
  const shown = useMemo(
    () =>
      changes.filter((change) => showName(baseName(change.path)).toLowerCase().includes(wanted)),
    [changes, wanted],
  );
  const total = Object.values(counts).reduce((sum, amount) => sum + amount);
  if (shown.length === 0) {
    return (
      <>
        <Damaged problems={problems} />
        <Empty
          title={total > 0 ? 'No changed name matches' : 'No changes'}
          Icon={GitCompareArrows}
        />
      </>
    );
  }
  return (
    <>
      <Damaged problems={problems} />
      <p className="counts">
        {Object.entries(kinds).map(([kind, { tone, text }]) => {
          const amount = counts[kind as keyof typeof kinds];
          return (
            amount > 0 && <Badge key={kind} tone={tone}>{`${text}: ${formatNumber(amount)}`}</Badge>
          );
        })}
        {total > changes.length &&
          `The first ${formatNumber(changes.length)} are listed. Open a subfolder for the others.`}
      </p>
      <Rows
        label="Changes"
        className="changes"
        items={shown}
        head={
          <>
            <div role="columnheader">Name</div>
            <div role="columnheader">Change</div>
            <div role="columnheader" className="time">
              Size
            </div>
            <div role="columnheader">
              <span className="unseen">Download</span>
            </div>
          </>
        }
      >
        {({ path: full, type, change, size_before, size_after }, tabIndex) => (
          <>
            <NameCell
              {...{ type, tabIndex }}
              name={full.slice(path.length).replace(/^\//, '')}
              href={href('files', { ...here, [type === 'dir' ? 'path' : 'file']: full })}
            />
            <div role="gridcell">
              <Badge tone={kinds[change].tone}>{kinds[change].text}</Badge>
            </div>
            <div role="gridcell" className="time">
              {[...new Set([size_before, size_after])]
                .flatMap((size) => (size === null ? [] : formatBytes(size)))
                .join(' → ')}
            </div>
            <div role="gridcell">
              {(type === 'file' || type === 'dir') && (
                <DownloadButton
                  key={full}
                  target={{
                    file: { repository, snapshot: change === 'removed' ? from : to, path: full },
                  }}
                  label={`Download ${showName(baseName(full))}`}
                  tabIndex={tabIndex}
                />
              )}
            </div>
          </>
        )}
      </Rows>
    </>
  );
}
