import { Clock, FolderOpen, Play, SlidersHorizontal, Undo2 } from 'lucide-react';
import type { LoggedRun } from '../../../src/modules/records/run-record.js';
import type { Due, Job } from '../../../src/cells/schedule/contract.js';
import type { PlanStatus } from '../../../src/cells/status/contract.js';
import { call } from '../api.js';
import { count, formatBytes } from '../format.js';
import { Ago } from '../parts/ago.js';
import { StatusBadge, StatusIcon } from '../parts/badge.js';
import { href } from '../place.js';
import { JobActivity, Outcome, RunActivity } from './activity.js';
import { isActive, useJobAction } from './schedule.js';

interface PlanCardProps {
  status: PlanStatus;
  host: string;
  /** When its pipeline is due, if it has a schedule. */
  due: Due | undefined;
  /** Whether a daemon runs on this machine, be it the page's server or not. */
  hasDaemon: boolean;
  /** Those of the daemon, if it serves the page. */
  jobs: readonly Job[] | undefined;
}

export function PlanCard({ status, host, due, hasDaemon, jobs }: PlanCardProps) {
  const { plan, repository, health, problems, size_bytes, files } = status;
  const place = { repo: repository, plan, host };
  const start = useJobAction(() => call('Schedule:Start', { task: 'run', plan }));
  const active = (jobs ?? []).filter(
    (job) =>
      isActive(job) && (job.plan === null ? job.repository === repository : job.plan === plan),
  );
  const isBusy = start.isPending || active.some((job) => job.task === 'run');
  const asked = jobs?.find(({ id }) => id === start.data?.id);
  return (
    <section className="card plan" aria-label={`Plan ${plan} in ${repository}`}>
      <header>
        <div>
          <h2>{plan}</h2>
          <span className="muted">to {repository}</span>
          <StatusBadge status={health} />
        </div>
        <div className="actions">
          {jobs && (
            <button
              className="button"
              aria-disabled={isBusy}
              onClick={() => isBusy || start.mutate()}
            >
              <Play size={15} />
              Run now
            </button>
          )}
          <a className="button" href={href('plan', { plan })}>
            <SlidersHorizontal size={16} />
            Manage
          </a>
          <a className="button" href={href('files', { ...place, tab: 'deleted' })}>
            <Undo2 size={16} />
            Recover deleted
          </a>
          <a className="button primary" href={href('files', place)}>
            <FolderOpen size={16} />
            Browse files
          </a>
        </div>
      </header>
      <dl className="facts">
        <div>
          <dt>Last backup</dt>
          <dd>
            <LastRun run={status.last_backup} />
          </dd>
        </div>
        {(health !== 'ok' || status.last_backup?.id !== status.last_success?.id) && (
          <div>
            <dt>Last good backup</dt>
            <dd>
              <LastRun run={status.last_success} />
            </dd>
          </div>
        )}
        <div>
          <dt>Next run</dt>
          <dd>
            <NextRun {...{ due, hasDaemon }} />
          </dd>
        </div>
        <div>
          <dt>Last check</dt>
          <dd>
            <LastRun run={status.last_check} />
          </dd>
        </div>
        <div>
          <dt>Last restore drill</dt>
          <dd>
            <LastRun run={status.last_drill} />
          </dd>
        </div>
        <div>
          <dt>Size</dt>
          <dd>
            {size_bytes === null ? <span className="muted">Unknown</span> : formatBytes(size_bytes)}
            {files !== null && <span className="muted">{count(files, 'file')}</span>}
          </dd>
        </div>
      </dl>
      {problems.map(({ code, severity, message }) => (
        <p key={code} className={`problem ${severity === 'failed' ? 'bad' : 'warn'}`}>
          {message}
        </p>
      ))}
      {active.map((job) => (
        <JobActivity key={job.id} job={job} />
      ))}
      {active.length === 0 && status.running.map((run) => <RunActivity key={run.id} run={run} />)}
      <div role="status">{asked && active.length === 0 && <Outcome job={asked} />}</div>
    </section>
  );
}

function NextRun({ due, hasDaemon }: Pick<PlanCardProps, 'due' | 'hasDaemon'>) {
  if (!due?.next_at) return <span className="last-run muted">Not scheduled</span>;
  if (!hasDaemon) return <StatusBadge status="warning" text="No daemon runs" />;
  return (
    <span className="last-run" title={due.schedule}>
      <Clock size={15} className="muted" />
      {Date.parse(due.next_at) > Date.now() ? <Ago time={due.next_at} /> : 'due now'}
      {due.retry && <span className="muted">a retry</span>}
    </span>
  );
}

function LastRun({ run }: { run: LoggedRun | null }) {
  if (!run) return <span className="last-run muted">Never</span>;
  return (
    <a className="last-run" href={href('history', { run: run.id })}>
      <StatusIcon status={run.status} />
      <Ago time={run.finished_at ?? run.started_at} />
    </a>
  );
}
