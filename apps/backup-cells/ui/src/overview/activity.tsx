import type { LoggedRun } from '../../../src/modules/records/run-record.js';
import type { Job } from '../../../src/cells/schedule/contract.js';
import type { RunProgress } from '../../../src/modules/records/run-record.js';
import { call } from '../api.js';
import { capital, count, formatBytes, formatDuration, formatNumber } from '../format.js';
import { Ago } from '../parts/ago.js';
import { href } from '../place.js';
import { useJobAction } from './schedule.js';

/** A job of the daemon that waits or runs. */
export function JobActivity({ job }: { job: Job }) {
  const { id, task, status, progress } = job;
  const cancel = useJobAction(() => call('Schedule:Cancel', { id }));
  const what = task === 'run' ? 'a run of the plan' : task;
  return <Activity {...{ progress, cancel, what }} isWaiting={status === 'queued'} />;
}

interface ActivityProps {
  progress: RunProgress | null;
  cancel: { isPending: boolean; isSuccess: boolean; mutate(): void };
  /** Said while there are no figures. */
  what?: string;
  isWaiting?: boolean;
}

export function Activity({ progress, cancel, what, isWaiting }: ActivityProps) {
  const isStopping = cancel.isPending || cancel.isSuccess;
  const state = isStopping ? 'stopping' : isWaiting ? 'waiting' : progress?.phase;
  const title = capital(state ?? 'starting');
  const figures = progress ? figuresOf(progress).join(' · ') : '';
  return (
    <div className="activity">
      <p>
        <strong>{title}</strong> <span className="muted">{figures || what}</span>
      </p>
      <Meter label={title} percent={progress ? percentOf(progress) : undefined} />
      <button
        className="button"
        aria-disabled={isStopping}
        onClick={() => isStopping || cancel.mutate()}
      >
        Cancel
      </button>
    </div>
  );
}

/** A run of another process, of which only the log tells. */
export function RunActivity({ run }: { run: LoggedRun }) {
  const title = capital(run.operation);
  return (
    <div className="activity">
      <p>
        <strong>{title}</strong>{' '}
        <span className="muted">
          started <Ago time={run.started_at} />
        </span>
      </p>
      <Meter label={title} percent={undefined} />
    </div>
  );
}

const endings: Partial<Record<Job['status'], { tone: string; text: string }>> = {
  success: { tone: 'good', text: 'succeeded.' },
  warning: { tone: 'warn', text: 'ended with warnings.' },
  cancelled: { tone: 'plain', text: 'was cancelled.' },
};

/** How a run ended that was asked for here. */
export function Outcome({ job: { task, status, error, plan, repository } }: { job: Job }) {
  const { tone, text } = endings[status] ?? { tone: 'bad', text: `failed. ${error ?? ''}` };
  return (
    <p className={`problem ${tone}`}>
      The {task} {text}{' '}
      <a href={href('history', plan ? { plan } : { repo: repository ?? undefined })}>
        See the history
      </a>
    </p>
  );
}

function Meter({ label, percent }: { label: string; percent: number | undefined }) {
  return (
    <div className="meter" role="progressbar" aria-label={label} aria-valuenow={percent}>
      <div style={percent === undefined ? undefined : { width: `${percent}%` }} />
    </div>
  );
}

function percentOf({ bytes_done, bytes_total, files_done, files_total }: RunProgress) {
  const [done = 0, total] = bytes_total ? [bytes_done, bytes_total] : [files_done, files_total];
  return total ? Math.min(100, Math.floor((100 * done) / total)) : undefined;
}

function figuresOf(progress: RunProgress): string[] {
  const { bytes_done = 0, bytes_total, files_done = 0, files_total, seconds_left } = progress;
  return [
    files_total && `${formatNumber(files_done)} of ${count(files_total, 'file')}`,
    bytes_total
      ? `${formatBytes(bytes_done)} of ${formatBytes(bytes_total)}`
      : bytes_done && formatBytes(bytes_done),
    seconds_left && `${formatDuration(seconds_left * 1000)} left`,
  ].filter((figure) => typeof figure === 'string');
}
