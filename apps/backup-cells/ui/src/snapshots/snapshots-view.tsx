import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Archive, FolderOpen, GitCompareArrows } from 'lucide-react';
import { useState } from 'react';
import type { Series } from '../../../src/cells/browse/contract.js';
import { call, heavy, useAnswer } from '../api.js';
import { titleOf } from '../files/scope.js';
import { count, formatBytes, formatNumber, formatSecond, shortId } from '../format.js';
import { Badge } from '../parts/badge.js';
import { Select } from '../parts/select.js';
import { Damaged, Empty, Loaded, Notice } from '../parts/states.js';
import { go, href } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import './snapshots.css';

const pageLength = 50;

export function SnapshotsView({ session, params }: ViewProps) {
  const repository = params.repo ?? session.repositories[0] ?? '';
  const query = useAnswer('Browse:Series', { repository });
  const all = query.data?.series ?? [];
  const ofPlan = all.filter(({ plan }) => plan === params.plan);
  const chosen = params.series ?? (ofPlan.length === 1 ? ofPlan[0]!.id : 'all');
  const shown = all.filter(({ id }) => chosen === 'all' || id === chosen);
  return (
    <>
      <div className="heading">
        <h1>Snapshots</h1>
        <div className="choices">
          {session.repositories.length > 1 && (
            <Select
              label="Repository"
              value={repository}
              options={session.repositories.map((name) => [name, name])}
              onChange={(repo) => go('snapshots', { repo })}
            />
          )}
          {all.length > 1 && (
            <Select
              label="Backup"
              value={chosen}
              options={[
                ['all', 'Everything in the repository'],
                ...all.map((one) => [one.id, titleOf(one)] as const),
              ]}
              onChange={(series) => go('snapshots', { repo: repository, series })}
            />
          )}
        </div>
      </div>
      <Loaded query={query} what="Opening the repository">
        {({ problems }) => (
          <>
            <Damaged problems={problems.map((message) => ({ message }))} />
            {shown.length > 0 ? (
              <Table
                key={`${repository} ${chosen}`}
                {...{ repository, shown }}
                isJudged={session.history}
              />
            ) : (
              <div className="card">
                <Empty title="No snapshots yet" Icon={Archive} />
              </div>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}

function Table(props: { repository: string; shown: Series[]; isJudged: boolean }) {
  const { repository, shown, isJudged } = props;
  const [limit, setLimit] = useState(pageLength);
  const all = shown
    .flatMap((series) => series.snapshots.map((snapshot) => ({ ...snapshot, series })))
    .sort((a, b) => b.time.localeCompare(a.time));
  const rows = all.slice(0, limit);
  const snapshots = rows.map(({ id }) => id);
  const sizes = useQuery({
    queryKey: ['Browse:SnapshotSizes', repository, snapshots],
    async queryFn({ signal }) {
      const found = await call('Browse:SnapshotSizes', { repository, snapshots }, signal);
      return new Map(found.map((size, at) => [snapshots[at], size]));
    },
    placeholderData: keepPreviousData,
    ...heavy,
  });
  const judged = useAnswer('Snapshots:List', { repository }, { ...heavy, enabled: isJudged });
  const soundness = new Map(judged.data?.map(({ id, sound }) => [id, sound]));
  const showsHost = new Set(shown.map(({ host }) => host)).size > 1;
  return (
    <>
      {sizes.error && <Notice>The sizes are not known. {sizes.error.message}</Notice>}
      {judged.error && <Notice>Which are sound is not known. {judged.error.message}</Notice>}
      <section className="card snapshots" aria-label="Snapshots">
        <table>
          <thead>
            <tr>
              <th>Taken</th>
              <th>Plan</th>
              <th>Tags</th>
              <th className="number">Files</th>
              <th className="number">Size</th>
              <th>Soundness</th>
              <th>
                <span className="unseen">Open</span>
              </th>
            </tr>
          </thead>
          <tbody>
            {rows.map(({ id, time, tags, series }) => {
              const place = { repo: repository, series: series.id, snapshot: shortId(id) };
              const size = sizes.data?.get(id);
              const sound = tags.includes('unsound') ? false : soundness.get(id);
              return (
                <tr key={id}>
                  <td className="taken">
                    <a href={href('files', place)}>{formatSecond(time)}</a>{' '}
                    <code className="muted">{shortId(id)}</code>
                  </td>
                  <td className="of">
                    {series.plan ?? <span className="muted">{series.paths.join(', ')}</span>}
                    {showsHost && <span className="muted"> on {series.host}</span>}
                  </td>
                  <td className="tags">
                    {tags.filter(isUsersTag).map((tag, at) => (
                      <Badge key={at} tone="plain">
                        {tag}
                      </Badge>
                    ))}
                  </td>
                  <td className="number muted file-count">{size && formatNumber(size.files)}</td>
                  <td className="number">{size && formatBytes(size.bytes)}</td>
                  <td className="soundness">
                    {sound === true && <Badge tone="good">Sound</Badge>}
                    {sound === false && <Badge tone="bad">Not sound</Badge>}
                    {typeof sound !== 'boolean' && !judged.isLoading && (
                      <span className="muted">Not judged</span>
                    )}
                  </td>
                  <td className="number open">
                    <a
                      className="icon"
                      href={href('files', place)}
                      aria-label={`Files of ${shortId(id)}`}
                      title="Files"
                    >
                      <FolderOpen size={17} />
                    </a>
                    <a
                      className="icon"
                      href={href('files', { ...place, tab: 'changes' })}
                      aria-label={`Changes in ${shortId(id)}`}
                      title="Changes"
                    >
                      <GitCompareArrows size={17} />
                    </a>
                  </td>
                </tr>
              );
            })}
          </tbody>
        </table>
        <footer>
          <p className="muted">
            {count(all.length, 'snapshot')}. A sound one holds every source of its plan, read whole.
          </p>
          {all.length > limit && (
            <button className="button" onClick={() => setLimit(limit + pageLength)}>
              Show older snapshots
            </button>
          )}
        </footer>
      </section>
    </>
  );
}

/** The others have columns of their own, or are notes of backup-cells to itself. */
const isUsersTag = (tag: string) => !/^(plan:|moved-to:|unsound$)/.test(tag);
