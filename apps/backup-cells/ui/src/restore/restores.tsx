import { useMutation } from '@tanstack/react-query';
import { X } from 'lucide-react';
import type { RestoreJob } from '../../../src/cells/browse/contract.js';
import { call, useAnswer } from '../api.js';
import { count } from '../format.js';
import { Activity } from '../overview/activity.js';
import { StatusIcon } from '../parts/badge.js';
import { reportError } from '../parts/toasts.js';
import { href } from '../place.js';
import { stored } from '../stored.js';
import './restore.css';

const dismissed = stored('backup-cells.dismissed');

const endings: Partial<Record<RestoreJob['status'], string>> = {
  success: 'The restore is done',
  warning: 'The restore is done, with warnings',
  cancelled: 'The restore was cancelled',
  interrupted: 'The restore was interrupted',
};

/** The server's restores, above every view: those that run, and results until they are dismissed. */
export function Restores({ hasHistory }: { hasHistory: boolean }) {
  const { data, error } = useAnswer(
    'Browse:Restores',
    {},
    { refetchInterval: ({ state }) => state.data?.jobs.some(isRunning) === true && 500 },
  );
  const hidden = dismissed.use()?.split(' ') ?? [];
  const jobs = data?.jobs.filter(({ id }) => !hidden.includes(id)) ?? [];
  const [latest, ...earlier] = jobs.filter((job) => !isRunning(job));
  const flawed = earlier.filter(({ status }) => status !== 'success').length;
  const result = (job: RestoreJob) => (
    <section key={job.id} className="card restore ended" role="status">
      <StatusIcon status={job.status} size={20} />
      <div>
        <strong>{endings[job.status] ?? 'The restore failed'}</strong>{' '}
        {hasHistory && job.run_id && (
          <a href={href('history', { run: job.run_id })}>See its record</a>
        )}
        {job.report.map((line, at) => (
          <p key={at}>{line.charAt(0).toUpperCase() + line.slice(1)}</p>
        ))}
      </div>
      <button
        className="icon"
        aria-label="Dismiss the result"
        onClick={() => dismissed.set([job.id, ...hidden].slice(0, 100).join(' '))}
      >
        <X size={17} />
      </button>
    </section>
  );
  return (
    <>
      {jobs.filter(isRunning).map((job) => (
        <Running key={job.id} job={job} error={error} />
      ))}
      {latest && result(latest)}
      {earlier.length > 0 && (
        <details className="earlier-restores">
          <summary>
            {count(earlier.length, 'earlier restore')}
            {flawed > 0 && `, ${flawed} with problems`}
          </summary>
          {earlier.map(result)}
        </details>
      )}
    </>
  );
}

const isRunning = ({ status }: RestoreJob) => status === 'running';

function Running({ job: { id, to, progress }, error }: { job: RestoreJob; error: Error | null }) {
  const cancel = useMutation({
    mutationFn: () => call('Browse:CancelRestore', { id }),
    onError: reportError,
  });
  return (
    <section className="card restore" aria-label={`Restore to ${to}`}>
      <p>
        <strong>Restoring to</strong> <code>{to}</code>
      </p>
      <p className="muted">{error?.message ?? 'It goes on if you close this tab.'}</p>
      <Activity progress={progress} cancel={cancel} />
    </section>
  );
}
