import { FolderOpen, Undo2 } from 'lucide-react';
import type { LoggedRun } from '../../../src/cells/audit/contract.js';
import type { PlanStatus } from '../../../src/cells/status/contract.js';
import { count, formatBytes } from '../format.js';
import { Ago } from '../parts/ago.js';
import { StatusBadge, StatusIcon } from '../parts/badge.js';
import { href } from '../place.js';

export function PlanCard({ status, host }: { status: PlanStatus; host: string }) {
  const { plan, repository, health, problems, size_bytes, files } = status;
  const place = { repo: repository, plan, host };
  return (
    <section className="card plan" aria-label={`Plan ${plan} in ${repository}`}>
      <header>
        <div>
          <h2>{plan}</h2>
          <span className="muted">to {repository}</span>
          <StatusBadge status={health} />
        </div>
        <div className="actions">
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
    </section>
  );
}

export function LastRun({ run }: { run: LoggedRun | null }) {
  if (!run) return <span className="last-run muted">Never</span>;
  return (
    <a className="last-run" href={href('history', { run: run.id })}>
      <StatusIcon status={run.status} />
      <Ago time={run.finished_at ?? run.started_at} />
    </a>
  );
}
