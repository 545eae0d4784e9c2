import type { ReactNode } from 'react';
import { useAnswer } from '../api.js';
import { useSchedule } from '../overview/schedule.js';
import { Ago } from '../parts/ago.js';
import { Select } from '../parts/select.js';
import { Loaded } from '../parts/states.js';
import { go } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import './plan.css';
import { Fact, RepositoryCard } from './repository-card.js';

/** What the config says of a plan, and the upkeep of each repository that holds it. */
export function PlanView({ session, params }: ViewProps) {
  const plan = params.plan ?? session.plans[0]?.name ?? '';
  const query = useAnswer('Browse:Plan', { plan });
  const schedule = useSchedule(session.daemon);
  const timing = (text: string | null, task: string, repository?: string): ReactNode => {
    if (!text) return <span className="muted">Not scheduled</span>;
    const next = schedule?.due.find(
      (it) => it.task === task && (repository ? it.repository === repository : it.plan === plan),
    )?.next_at;
    return (
      <>
        <code>{text}</code>{' '}
        {next && Date.parse(next) > Date.now() && (
          <span className="muted">
            · next <Ago time={next} />
          </span>
        )}
      </>
    );
  };
  return (
    <>
      <div className="heading">
        <h1>Plan {plan}</h1>
        {session.plans.length > 1 && (
          <div className="choices">
            <Select
              label="Plan"
              value={plan}
              options={session.plans.map(({ name }) => [name, name])}
              onChange={(plan) => go('plan', { plan })}
            />
          </div>
        )}
      </div>
      <Loaded query={query} what="Reading the config">
        {({ sources, exclude, steps, schedules, repositories }) => (
          <>
            <section className="card">
              <h2>What and when</h2>
              <dl className="settings">
                <Fact title="Sources">
                  <Lines lines={sources} />
                </Fact>
                {exclude.length > 0 && (
                  <Fact title="Left out">
                    <Lines lines={exclude} />
                  </Fact>
                )}
                <Fact title="Each run">{steps.join(', then ')}</Fact>
                <Fact title="Runs">{timing(schedules.run, 'run')}</Fact>
                <Fact title="Restore drills">{timing(schedules.drill, 'drill')}</Fact>
                {schedules.copy && <Fact title="Copies">{timing(schedules.copy, 'copy')}</Fact>}
              </dl>
            </section>
            {repositories.map((it) => (
              <RepositoryCard
                key={`${plan} ${it.name}`}
                plan={plan}
                settings={it}
                jobs={schedule?.jobs}
                hasDaemon={session.daemon}
              >
                {it.check && <Fact title="Checks">{timing(it.check, 'check', it.name)}</Fact>}
                <Fact title="Prunes">
                  {it.prunes_after_forget && <p>After each forget that removes a snapshot</p>}
                  {steps.includes('prune') && !it.copy && <p>In each run</p>}
                  {(it.prune ||
                    !(it.prunes_after_forget || (steps.includes('prune') && !it.copy))) &&
                    timing(it.prune, 'prune', it.name)}
                </Fact>
              </RepositoryCard>
            ))}
          </>
        )}
      </Loaded>
    </>
  );
}

function Lines({ lines }: { lines: string[] }) {
  return lines.map((line, at) => (
    <p key={at}>
      <code>{line}</code>
    </p>
  ));
}
