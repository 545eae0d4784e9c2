import { Eraser, FlaskConical, Scissors, ShieldCheck } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import type { Job, Order } from '../../../src/cells/schedule/contract.js';
import { type Answer, call, heavy, useAnswer } from '../api.js';
import { capital, count, formatSecond, shortId } from '../format.js';
import { JobActivity, Outcome } from '../overview/activity.js';
import { isActive, useJobAction } from '../overview/schedule.js';
import { Badge } from '../parts/badge.js';
import { Drawer } from '../parts/drawer.js';
import { Loaded, Notice } from '../parts/states.js';
import { href } from '../place.js';

interface CardProps {
  plan: string;
  settings: Answer<'Browse:Plan'>['repositories'][number];
  hasDaemon: boolean;
  jobs: readonly Job[] | undefined;
  /** More facts. */
  children: ReactNode;
}

const tasks = [
  { task: 'check', Icon: ShieldCheck, hint: 'Look for damage', removes: false },
  { task: 'drill', Icon: FlaskConical, hint: 'Restore a sample, and verify it', removes: false },
  { task: 'forget', Icon: Eraser, hint: 'Remove what the retention does not keep', removes: true },
  { task: 'prune', Icon: Scissors, hint: 'Free the space that no snapshot uses', removes: true },
] as const;
type Task = (typeof tasks)[number]['task'];

export function RepositoryCard({ plan, settings, hasDaemon, jobs = [], children }: CardProps) {
  const { name: repository, copy, append_only, retention } = settings;
  const [confirming, setConfirming] = useState<Task>();
  const orderOf = (task: Task): Order =>
    task === 'check' || task === 'prune' ? { task, repository } : { task, plan, repository };
  const start = useJobAction((task: Task) => call('Schedule:Start', orderOf(task)));
  const active = jobs.filter(
    (job) =>
      isActive(job) && (job.plan ?? plan) === plan && (job.repository ?? repository) === repository,
  );
  const asked = jobs.find(({ id }) => id === start.data?.id);
  const forgets = retention.length > 0 && !append_only;
  const offered = tasks.filter(({ task }) =>
    task === 'forget' ? forgets : task !== 'prune' || !append_only,
  );
  return (
    <section className="card plan" aria-label={`Repository ${repository}`}>
      <header>
        <div>
          <h2>
            {copy ? 'Copies' : 'Backups'} in {repository}
          </h2>
          {append_only && <Badge tone="info">Append-only</Badge>}
          <a href={href('snapshots', { repo: repository, plan })}>See the snapshots</a>
        </div>
        {hasDaemon && (
          <div className="actions">
            {offered.map(({ task, Icon, hint, removes }) => {
              const isBusy = start.isPending || active.some((job) => job.task === task);
              return (
                <button
                  key={task}
                  className="button"
                  title={hint}
                  aria-disabled={isBusy}
                  onClick={() => isBusy || (removes ? setConfirming(task) : start.mutate(task))}
                >
                  <Icon size={16} />
                  {capital(task) + (removes ? '…' : '')}
                </button>
              );
            })}
          </div>
        )}
      </header>
      {active.map((job) => (
        <JobActivity key={job.id} job={job} />
      ))}
      <div role="status">{asked && !isActive(asked) && <Outcome job={asked} />}</div>
      <dl className="settings">
        <Fact title="Keeps">
          {retention.length === 0 && 'Every snapshot: no retention is set'}
          {retention.map((rule) => (
            <Badge key={rule} tone="plain">
              {rule}
            </Badge>
          ))}
        </Fact>
        {children}
        {forgets && (
          <Fact title="Next forget">
            <NextForget {...{ plan, repository }} />
          </Fact>
        )}
      </dl>
      {!hasDaemon && (
        <p className="muted">
          The page of <code>backup-cells daemon</code> can also start a check, drill, forget or
          prune.
        </p>
      )}
      {confirming && (
        <Drawer
          isCentered
          title={confirming === 'forget' ? `Forget snapshots of ${plan}?` : `Prune ${repository}?`}
          onClose={() => setConfirming(undefined)}
        >
          {confirming === 'forget' ? (
            <NextForget {...{ plan, repository }} isBrief />
          ) : (
            <p>This deletes the data that no snapshot uses any more, of all plans and machines.</p>
          )}
          <p className="problem warn">
            {confirming === 'forget' && settings.prunes_after_forget && 'A prune follows. '}It
            cannot be undone.
          </p>
          <footer>
            <button className="button" onClick={() => setConfirming(undefined)}>
              Cancel
            </button>
            <button
              className="button danger"
              onClick={() => {
                start.mutate(confirming);
                setConfirming(undefined);
              }}
            >
              {capital(confirming)}
            </button>
          </footer>
        </Drawer>
      )}
    </section>
  );
}

export function Fact({ title, children }: { title: string; children: ReactNode }) {
  return (
    <div>
      <dt>{title}</dt>
      <dd>{children}</dd>
    </div>
  );
}

/** A dry run. It is made anew for a confirmation, which lists only what would go. */
function NextForget({
  isBrief,
  ...question
}: {
  plan: string;
  repository: string;
  isBrief?: true;
}) {
  const query = useAnswer('Browse:NextForget', question, { ...heavy, staleTime: 0 });
  return (
    <Loaded
      query={isBrief && query.isFetching ? { ...query, data: undefined } : query}
      what="Judging the snapshots"
    >
      {({ summary, error, warnings, decisions }) => {
        const newestFirst = decisions.toSorted((a, b) => Date.parse(b.time) - Date.parse(a.time));
        const [removed, kept] = [false, true].map((keep) =>
          newestFirst.filter((it) => it.keep === keep),
        );
        const table = (rows: typeof decisions, label: string) => (
          <div
            className="scroll decisions"
            role="region"
            aria-label={`${label} in ${question.repository}`}
            tabIndex={0}
          >
            {rows.map(({ id, time, keep, reasons }) => (
              <p key={id}>
                <Badge tone={keep ? 'good' : 'bad'}>{keep ? 'Keep' : 'Remove'}</Badge>
                <a href={href('files', { repo: question.repository, snapshot: shortId(id) })}>
                  {formatSecond(time)}
                </a>
                {keep && <span className="muted">{reasons.join(', ')}</span>}
              </p>
            ))}
          </div>
        );
        return (
          <>
            <p>{capital(summary)}</p>
            {[...(error ? [error] : []), ...warnings].map((text) => (
              <Notice key={text}>{text}</Notice>
            ))}
            {removed!.length > 0 && table(removed!, isBrief ? 'To be removed' : 'Would be removed')}
            {!isBrief && kept!.length > 0 && (
              <details>
                <summary>Why it keeps {count(kept!.length, 'snapshot')}</summary>
                {table(kept!, 'Would be kept')}
              </details>
            )}
          </>
        );
      }}
    </Loaded>
  );
}
