import { Archive } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Series } from '../../../src/cells/browse/contract.js';
import { useAnswer } from '../api.js';
import { count, formatSecond, shortId } from '../format.js';
import { Select } from '../parts/select.js';
import { Damaged, Empty, Loaded } from '../parts/states.js';
import { go, type Params } from '../place.js';
import type { ViewProps } from '../shell/view.js';

/** What a view looks at. */
export interface Scope {
  /** As the Browse cell takes it. */
  question: { repository: string; series: string | undefined; snapshot: string | undefined };
  /** All in the repository. */
  series: readonly Series[];
  /** Of the series, newest first. */
  snapshots: Series['snapshots'];
  /** The part of the address that names the repository and the series. */
  params: Params;
}

interface ScopedProps extends ViewProps {
  view: 'files' | 'space';
  title: string;
  /** Further choices, after that of the snapshot. */
  more?(scope: Scope): ReactNode;
  children(scope: Scope): ReactNode;
}

/** The frame of Files and Space: the choice of repository, series and snapshot. */
export function Scoped({ view, title, session, params, more, children }: ScopedProps) {
  const repository = params.repo ?? session.repositories[0] ?? '';
  const query = useAnswer('Browse:Series', { repository });
  const all = query.data?.series ?? [];
  const scope = scopeOf(repository, all, params);
  const { series, snapshot } = scope.question;
  const isNew = params.plan !== undefined && !all.some(({ plan }) => plan === params.plan);
  const hasSnapshots = all.length > 0 && !isNew;
  return (
    <>
      <div className="heading">
        <h1>{title}</h1>
        <div className="choices">
          {session.repositories.length > 1 && (
            <Select
              label="Repository"
              value={repository}
              options={session.repositories.map((name) => [name, name])}
              onChange={(repo) => go(view, { repo })}
            />
          )}
          {hasSnapshots && (
            <>
              <Select
                label="Backup"
                value={series ?? 'all'}
                options={[
                  ...all.map((one) => [one.id, titleOf(one)] as const),
                  ...(all.length > 1 ? [['all', 'Everything in the repository'] as const] : []),
                ]}
                onChange={(series) => go(view, { repo: repository, series, tab: params.tab })}
              />
              <Select
                label="Snapshot"
                value={snapshot}
                options={[
                  [
                    '',
                    params.tab === 'changes' ? 'The latest' : mergedTitle(scope.snapshots.length),
                  ],
                  ...snapshotOptions(scope.snapshots),
                ]}
                onChange={(snapshot) =>
                  go(view, {
                    ...scope.params,
                    path: params.path,
                    q: params.q,
                    tab: params.tab === 'changes' ? 'changes' : undefined,
                    snapshot,
                  })
                }
              />
              {more?.(scope)}
            </>
          )}
        </div>
      </div>
      <Loaded query={query} what="Opening the repository">
        {({ problems }) => (
          <>
            <Damaged problems={problems.map((message) => ({ message }))} />
            {hasSnapshots ? (
              children(scope)
            ) : (
              <div className="card">
                <Empty title="No snapshots yet" Icon={Archive}>
                  Files appear here after the first backup.
                </Empty>
              </div>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}

export function snapshotOptions(snapshots: Scope['snapshots']): [string, string][] {
  return snapshots.map(({ id, time, tags }) => [
    shortId(id),
    `${formatSecond(time)} · ${shortId(id)}${tags.includes('unsound') ? ' · not sound' : ''}`,
  ]);
}

function scopeOf(repository: string, all: readonly Series[], params: Params): Scope {
  const wanted = params.snapshot;
  const ofPlan = all.filter(({ plan }) => plan === params.plan);
  const holder = all.find(
    ({ snapshots }) => wanted && snapshots.some(({ id }) => id.startsWith(wanted)),
  );
  const guess = holder ?? ofPlan.find(({ host }) => host === params.host) ?? ofPlan[0] ?? all[0];
  const id = params.series ?? guess?.id;
  const series = id === 'all' ? undefined : id;
  const snapshots = all
    .filter((one) => series === undefined || one.id === series)
    .flatMap((one) => one.snapshots)
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  return {
    question: { repository, series, snapshot: wanted && shortId(wanted) },
    series: all,
    snapshots,
    params: { repo: repository, series: id },
  };
}

export function titleOf({ plan, paths, host }: Series): string {
  return `${plan ?? paths.join(', ')}${host && ` on ${host}`}`;
}

function mergedTitle(snapshots: number): string {
  return snapshots === 1 ? 'The only snapshot' : `All ${count(snapshots, 'snapshot')}, merged`;
}
