import { useAnswer } from '../api.js';
import { count } from '../format.js';
import { StatusBadge } from '../parts/badge.js';
import { Loaded, Notice } from '../parts/states.js';
import type { ViewProps } from '../shell/view.js';
import { Calendar } from './calendar.js';
import { Growth } from './growth.js';
import './overview.css';
import { PlanCard } from './plan-card.js';

export function OverviewView({ session, params }: ViewProps) {
  const status = useAnswer('Status:Get', {}, { refetchInterval: 5000 });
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
        {({ plans, host, audit }) => (
          <>
            {audit.error && <Notice>The audit log cannot be read: {audit.error}</Notice>}
            {plans.map((plan) => (
              <PlanCard key={`${plan.plan} ${plan.repository}`} status={plan} host={host} />
            ))}
            <div className="halves">
              <Calendar />
              <Growth {...{ session, params }} />
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}
