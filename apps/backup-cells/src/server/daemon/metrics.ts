import type { Due, Job } from '../../cells/schedule/contract.js';

export interface Vitals {
  due: readonly Due[];
  jobs: readonly Job[];
  isConfigCurrent: boolean;
  /** Undefined outside a fleet. */
  isConnected: boolean | undefined;
}

type Sample = [labels: Record<string, string>, value: number];

/** What only a daemon knows, in Prometheus's text format. Names from a config need no escaping. */
export function daemonMetrics({ due, jobs, isConfigCurrent, isConnected }: Vitals): string {
  const next = due.flatMap(({ task, plan, repository, next_at }): Sample[] =>
    next_at
      ? [[{ task, plan: plan ?? '', repository: repository ?? '' }, Date.parse(next_at) / 1000]]
      : [],
  );
  const active = ['queued', 'running'].map((status): Sample => [
    { status },
    jobs.filter((job) => job.status === status).length,
  ]);
  return [
    gauge('next_run_timestamp_seconds', 'When a schedule is next due.', next),
    gauge('daemon_jobs', 'Jobs that wait or run.', active),
    gauge('daemon_reload_success', '0 if the last reload was refused.', [[{}, +isConfigCurrent]]),
    isConnected === undefined
      ? ''
      : gauge('fleet_connected', '1 while NATS is reached.', [[{}, +isConnected]]),
  ].join('');
}

function gauge(suffix: string, help: string, samples: readonly Sample[]): string {
  const name = `backup_cells_${suffix}`;
  const lines = samples.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${text}"`);
    return `${name}${pairs.length > 0 ? `{${pairs}}` : ''} ${value}\n`;
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${lines.join('')}`;
}
