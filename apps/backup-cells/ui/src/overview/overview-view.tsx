import { useAnswer } from '../api.js';
import { count } from '../format.js';
import { StatusBadge } from '../parts/badge.js';
import { Empty, Loaded, Notice } from '../parts/states.js';
import type { ViewProps } from '../shell/view.js';
import { Calendar } from './calendar.js';
import { Fleet, ranks } from './fleet.js';
import { Growth } from './growth.js';
import './overview.css';
import { PlanCard } from './plan-card.js';
import { useSchedule } from './schedule.js';

export function OverviewView({ session, params }: ViewProps) {
  const status = useAnswer('Status:Get', {}, { refetchInterval: 5000 });
  const schedule = useSchedule(session.daemon);
  const ailing = new Set(
    status.data?.plans.filter(({ health }) => health !== 'ok').map(({ plan }) => plan),
  );
  return (
    <>
      <div className="heading">
        <div>
          <h1>Overview</h1>
          {status.data && <p className="muted">Backups of {status.data.host}</p>}
        </div>
        {status.data && (
          <StatusBadge
            status={status.data.health}
            text={
              ailing.size > 0
                ? `${count(ailing.size, 'plan needs', 'plans need')} attention`
                : undefined
            }
          />
        )}
      </div>
      <Loaded query={status} what="Reading the log">
        {({ plans, problems, unreached, host, audit, daemon, due }) => (
          <>
            {audit.error && <Notice>The audit log cannot be read: {audit.error}</Notice>}
            {[...problems, ...unreached].map(({ message }, at) => (
              <Notice key={at}>{message}</Notice>
            ))}
            {plans
              .toSorted((a, b) => ranks[a.health] - ranks[b.health])
              .map((one) => (
                <PlanCard
                  key={`${one.plan} ${one.repository}`}
                  status={one}
                  host={host}
                  due={(schedule?.due ?? due).find(
                    ({ task, plan }) => task === 'run' && plan === one.plan,
                  )}
                  hasDaemon={session.daemon || daemon}
                  jobs={schedule?.jobs}
                />
              ))}
            {session.plans.length > 0 ? (
              <div className="halves">
                <Calendar host={host} />
                <Growth {...{ session, params, host }} />
              </div>
            ) : (
              <div className="card">
                <Empty title="This machine has no plan">Add one under “plans” in the config.</Empty>
              </div>
            )}
            {schedule?.fleet && <Fleet />}
          </>
        )}
      </Loaded>
    </>
  );
}
