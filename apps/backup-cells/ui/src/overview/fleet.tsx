import type { FleetNode } from '../../../src/cells/fleet/contract.js';
import { useAnswer } from '../api.js';
import { count, formatNumber } from '../format.js';
import { Ago } from '../parts/ago.js';
import { Badge, StatusIcon } from '../parts/badge.js';
import { Loaded, Notice } from '../parts/states.js';
import { href } from '../place.js';

/** What ails comes first. */
export const ranks = { failed: 0, warning: 1, ok: 2 };
const states = {
  up: { tone: 'good', text: 'Up' },
  silent: { tone: 'bad', text: 'Silent' },
  unknown: { tone: 'plain', text: 'Unknown' },
} as const;

/** Every machine's plans, the ailing machines first. */
export function Fleet() {
  const query = useAnswer('Fleet:Status', {}, { refetchInterval: 20_000 });
  const nodes = query.data?.nodes.toSorted((a, b) => ranks[a.health] - ranks[b.health]) ?? [];
  const healthy = nodes.filter(({ health }) => health === 'ok').length;
  return (
    <section className="card fleet">
      <header>
        <h2>Fleet</h2>
        {query.data && (
          <p className="muted">
            {formatNumber(healthy)} of {count(nodes.length, 'machine')} healthy
          </p>
        )}
      </header>
      <Loaded query={query} what="Asking the machines">
        {({ notes }) => (
          <>
            {[
              ...notes,
              ...nodes.flatMap(({ node, problems }) =>
                problems.map(({ message }) => `${node}: ${message}`),
              ),
            ].map((note) => (
              <Notice key={note}>{note}</Notice>
            ))}
            <div className="scroll" role="region" aria-label="Machines" tabIndex={0}>
              <table>
                <thead>
                  <tr>
                    {['Machine', 'State', 'Plan', 'Last backup', 'Next run', 'Problems'].map(
                      (title) => (
                        <th key={title}>{title}</th>
                      ),
                    )}
                  </tr>
                </thead>
                <tbody>
                  {nodes.map((node) => (
                    <NodeRows key={node.node} {...node} />
                  ))}
                </tbody>
              </table>
            </div>
          </>
        )}
      </Loaded>
    </section>
  );
}

function NodeRows({ node, state, last_seen_at, plans }: FleetNode) {
  const rowSpan = Math.max(plans.length, 1);
  const machine = (
    <>
      <td rowSpan={rowSpan}>
        <a href={href('history', { host: node })}>
          <strong>{node}</strong>
        </a>
      </td>
      <td rowSpan={rowSpan}>
        <Badge tone={states[state].tone}>{states[state].text}</Badge>{' '}
        {state !== 'up' && last_seen_at && (
          <span className="muted">
            seen <Ago time={last_seen_at} />
          </span>
        )}
      </td>
    </>
  );
  if (plans.length === 0) {
    return (
      <tr>
        {machine}
        <td colSpan={4} className="muted">
          No plan
        </td>
      </tr>
    );
  }
  return plans.map(
    ({ plan, repository, health, last_success_at, next_at, running, problems }, at) => (
      <tr key={at}>
        {at === 0 && machine}
        <td className="fleet-plan">
          <StatusIcon status={health} />
          <a href={href('history', { host: node, plan })}>{plan}</a>{' '}
          <span className="muted">to {repository}</span>
        </td>
        <td>{last_success_at ? <Ago time={last_success_at} /> : 'Never'}</td>
        <td>{running ? 'Running now' : next_at ? <Ago time={next_at} /> : '–'}</td>
        <td className="problems muted">
          {problems.map(({ message }) => message).join(' ') || '–'}
        </td>
      </tr>
    ),
  );
}
