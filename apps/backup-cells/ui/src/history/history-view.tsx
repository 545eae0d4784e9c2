import { useInfiniteQuery } from '@tanstack/react-query';
import { History } from 'lucide-react';
import type { LoggedRun } from '../../../src/modules/records/run-record.js';
import type { RunStatus } from '../../../src/modules/records/run-record.js';
import { call, type Question } from '../api.js';
import { capital, formatSecond } from '../format.js';
import { StatusBadge } from '../parts/badge.js';
import { Select } from '../parts/select.js';
import { Empty, Loaded } from '../parts/states.js';
import { go, href, type Params } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import './history.css';
import { durationOf, outcomeOf } from './outcome.js';
import { RunDrawer } from './run-drawer.js';

const operations = ['backup', 'forget', 'prune', 'check', 'drill', 'restore', 'copy', 'serve'];
const statuses = ['success', 'warning', 'failed', 'cancelled', 'interrupted', 'running'];

export function HistoryView({ session, params }: ViewProps) {
  const filter = filterOf(params);
  const query = useInfiniteQuery({
    queryKey: ['Audit:List', filter],
    queryFn: ({ pageParam, signal }) =>
      call('Audit:List', { ...filter, limit: 50, before: pageParam || undefined }, signal),
    initialPageParam: '',
    getNextPageParam: ({ next }) => next,
    refetchInterval: ({ state }) => (state.data?.pages.length === 1 ? 5000 : false),
  });
  const runs = query.data?.pages.flatMap((page) => page.runs) ?? [];
  const hosts = [...new Set(runs.map(({ host }) => host))];
  const isFiltered = Object.values(filter).some(Boolean);

  const choice = (
    key: string,
    label: string,
    values: readonly string[],
    show = (value: string) => value,
  ) => (
    <Select
      label={label}
      value={params[key]}
      options={[['', 'Any'], ...values.map((value) => [value, show(value)] as const)]}
      onChange={(value) => go('history', { ...params, [key]: value })}
    />
  );
  const day = (key: string, label: string) => (
    <label className="field">
      <span>{label}</span>
      <input
        type="date"
        // Not controlled: a half-typed date has no value, and would be wiped.
        ref={(input) => {
          if (input && input !== document.activeElement) input.value = params[key] ?? '';
        }}
        onChange={(event) => go('history', { ...params, [key]: event.target.value }, 'replace')}
      />
    </label>
  );

  return (
    <>
      <div className="heading">
        <h1>History</h1>
        <div className="choices">
          {choice(
            'plan',
            'Plan',
            session.plans.map(({ name }) => name),
          )}
          {session.repositories.length > 1 && choice('repo', 'Repository', session.repositories)}
          {(hosts.length > 1 || params.host) && choice('host', 'Host', hosts)}
          {choice('operation', 'Operation', operations, capital)}
          {choice('status', 'Status', statuses, capital)}
          <div className="days">
            {day('from', 'From')}
            {day('to', 'To')}
          </div>
        </div>
      </div>
      <section className="card runs" aria-label="Runs">
        <Loaded query={query} what="Reading the log">
          {() =>
            runs.length > 0 ? (
              <RunTable runs={runs} params={params} showsHost={hosts.length > 1} />
            ) : (
              <Empty title={isFiltered ? 'No run matches' : 'Nothing has run yet'} Icon={History}>
                {isFiltered ? (
                  <a href={href('history')}>Clear the filters</a>
                ) : (
                  'Every run is recorded here.'
                )}
              </Empty>
            )
          }
        </Loaded>
        {query.hasNextPage && (
          <footer>
            <button
              className="button"
              onClick={() => query.isFetchingNextPage || void query.fetchNextPage()}
            >
              {query.isFetchingNextPage ? 'Loading…' : 'Show older runs'}
            </button>
          </footer>
        )}
      </section>
      {params.run && (
        <RunDrawer
          id={params.run}
          onClose={() => go('history', { ...params, run: '' }, 'replace')}
        />
      )}
    </>
  );
}

function RunTable(props: { runs: readonly LoggedRun[]; params: Params; showsHost: boolean }) {
  return (
    <table>
      <thead>
        <tr>
          <th>Status</th>
          <th>Run</th>
          <th>Started</th>
          <th className="number wide">Took</th>
          <th className="wide">Outcome</th>
        </tr>
      </thead>
      <tbody>
        {props.runs.map((run) => (
          <tr key={run.id}>
            <td>
              <StatusBadge status={run.status} />
            </td>
            <td>
              <a href={href('history', { ...props.params, run: run.id })}>
                <strong>{capital(run.operation)}</strong> {run.plan ?? run.repository ?? run.host}
              </a>
              {props.showsHost && <span className="muted"> on {run.host}</span>}
            </td>
            <td className="muted">{formatSecond(run.started_at)}</td>
            <td className="number muted wide">{durationOf(run)}</td>
            <td className="outcome muted wide">{outcomeOf(run)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function filterOf(params: Params): Question<'Audit:List'> {
  const { plan, repo, host, operation, status, from, to } = params;
  return {
    plan,
    repository: repo,
    host,
    operation: operation ? [operation] : undefined,
    status: status ? [status as RunStatus] : undefined,
    since: startOfDay(from, 0),
    until: startOfDay(to, 1),
  };
}

function startOfDay(day: string | undefined, daysLater: number): string | undefined {
  const date = new Date(`${day}T00:00`);
  date.setDate(date.getDate() + daysLater);
  return date.getFullYear() >= 1970 && date.getFullYear() <= 9999 ? date.toISOString() : undefined;
}
