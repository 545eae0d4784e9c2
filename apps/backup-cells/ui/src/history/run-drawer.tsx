import type { ReactNode } from 'react';
import type { LoggedRun } from '../../../src/modules/records/run-record.js';
import { useAnswer } from '../api.js';
import { capital, count, formatBytes, formatNumber, formatSecond, shortId } from '../format.js';
import { StatusBadge, StatusIcon } from '../parts/badge.js';
import { Drawer } from '../parts/drawer.js';
import { Loaded, Notice } from '../parts/states.js';
import { href } from '../place.js';
import { durationOf } from './outcome.js';

export function RunDrawer({ id, onClose }: { id: string; onClose(): void }) {
  const query = useAnswer(
    'Audit:Show',
    { id },
    { refetchInterval: ({ state }) => state.data?.status === 'running' && 2000 },
  );
  const run = query.data;
  const title = run
    ? `${capital(run.operation)} of ${run.plan ?? run.repository ?? run.host}`
    : 'Run';
  return (
    <Drawer title={title} onClose={onClose}>
      <Loaded query={query} what="Reading the run">
        {(run) => <RunDetails run={run} />}
      </Loaded>
    </Drawer>
  );
}

function RunDetails({ run }: { run: LoggedRun }) {
  return (
    <>
      <p>
        <StatusBadge status={run.status} /> {run.details.summary}
      </p>
      {run.error && <p className="run-error">{run.error}</p>}
      {run.warnings.map((warning, at) => (
        <Notice key={at}>{warning}</Notice>
      ))}
      <dl className="run-facts">
        {factsOf(run).map(
          ([title, value]) =>
            !!value && (
              <div key={title}>
                <dt>{title}</dt>
                <dd>{value}</dd>
              </div>
            ),
        )}
      </dl>
      {run.hooks.length > 0 && <h3>Hooks</h3>}
      {run.hooks.map(({ name, condition, ok, output }, at) => (
        <section key={at} className="hook">
          <h4>
            <StatusIcon status={ok ? 'success' : 'failed'} />
            {name} <span className="muted">on {condition}</span>
          </h4>
          {output && (
            <pre role="region" aria-label={`Output of hook ${at + 1}`} tabIndex={0}>
              {output}
            </pre>
          )}
        </section>
      ))}
      <details>
        <summary>The whole record</summary>
        <pre role="region" aria-label="The whole record" tabIndex={0}>
          {JSON.stringify(run, null, 2)}
        </pre>
      </details>
    </>
  );
}

function factsOf(run: LoggedRun): [string, ReactNode][] {
  const { stats, removed, kept, copied, read_data, target, files, bytes, compared } = run.details;
  const place = { repo: run.repository ?? undefined, snapshot: shortId(run.snapshot_id ?? '') };
  const known = (value: number | undefined, show: (value: number) => string) =>
    value !== undefined && show(value);
  return [
    ['Started', formatSecond(run.started_at)],
    ['Took', durationOf(run)],
    ['Host', run.host],
    ['Repository', run.repository],
    [
      'Snapshot',
      run.snapshot_id && (
        <>
          <code>{place.snapshot}</code> · <a href={href('files', place)}>Files</a> ·{' '}
          <a href={href('files', { ...place, tab: 'changes' })}>Changes</a>
        </>
      ),
    ],
    [
      'Files',
      stats
        ? `${formatNumber(stats.files_new)} new, ${formatNumber(stats.files_changed)} changed, ` +
          `${formatNumber(stats.files_unmodified)} unchanged`
        : known(files, formatNumber),
    ],
    ['Size', known(stats?.total_bytes_processed ?? bytes, formatBytes)],
    ['Added', known(stats?.data_added, formatBytes)],
    ['Kept', known(kept, (amount) => count(amount, 'snapshot'))],
    ['Removed', removed && count(removed.length, 'snapshot')],
    ['Copied', copied && count(copied.length, 'snapshot')],
    ['Data read', read_data],
    ['Compared', known(compared, (amount) => count(amount, 'file'))],
    ['Restored to', target],
  ];
}
