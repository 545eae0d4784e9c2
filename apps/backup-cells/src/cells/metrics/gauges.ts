import type { Config, Plan } from '../../config/config.js';
import type { LatestRun, LoggedRun } from '../audit/contract.js';

export interface Gauge {
  name: string;
  help: string;
  samples: { labels: Record<string, string>; value: number }[];
}

type Measure = readonly [name: string, help: string, read: (run: LoggedRun) => number | undefined];

const startOf = (run: LoggedRun) => Date.parse(run.started_at) / 1000;
const durationOf = ({ started_at, finished_at }: LoggedRun) =>
  finished_at ? (Date.parse(finished_at) - Date.parse(started_at)) / 1000 : undefined;
const filesOf = ({ details }: LoggedRun) => details.stats?.total_files_processed;
const bytesOf = ({ details }: LoggedRun) => details.stats?.total_bytes_processed;

const ofLastRun: Measure[] = [
  ['last_run_timestamp_seconds', 'When the last run started.', startOf],
  ['last_run_duration_seconds', 'How long the last run took.', durationOf],
  [
    'last_run_success',
    'Whether the last run did its job. For a backup, that is a sound snapshot.',
    ({ status, details }) =>
      Number(status === 'success' || (status === 'warning' && details.sound !== false)),
  ],
  [
    'last_run_warning',
    'Whether the last run gave a warning.',
    (run) => +(run.status === 'warning'),
  ],
];

const ofLastBackup: Measure[] = [
  ['backup_files', 'Files in the last sound backup.', filesOf],
  ['backup_size_bytes', 'Size of the files in the last sound backup.', bytesOf],
  [
    'backup_added_bytes',
    'New data that the last sound backup stored.',
    ({ details }) => details.stats?.data_added,
  ],
];

const ofRestictool: Measure[] = [
  ['timestamp_seconds', 'When the last sound backup started.', startOf],
  ['duration_seconds', 'How long it took.', durationOf],
  ['files', 'How many files it holds.', filesOf],
  ['size_bytes', 'The size of those files.', bytesOf],
];

const operations = ['backup', 'forget', 'prune', 'check', 'drill', 'copy'];

/** No value depends on the time now, so a text file stays true until the next run. */
export function gaugesOf(config: Config, host: string, latest: readonly LatestRun[]): Gauge[] {
  const series = config.plans().flatMap((plan) =>
    config.holdersOf(plan).flatMap(({ name: repository }) =>
      operations.map((operation) => {
        const find = (kind: LatestRun['kind']) =>
          latest.find(
            (entry) => entry.kind === kind && isOf(entry.run, operation, plan, repository),
          )?.run;
        const isDue =
          operation === 'backup'
            ? plan.repository.includes(repository)
            : operation === 'copy' && plan.copy.some(({ to }) => to === repository);
        const labels = { plan: plan.name, repository };
        return { plan, operation, labels, isDue, find };
      }),
    ),
  );
  const backups = series.filter(({ operation, isDue }) => operation === 'backup' && isDue);
  const byOperation = (kind: LatestRun['kind']) =>
    series.map(({ labels, operation, find }) => [{ ...labels, operation }, find(kind)] as const);

  const own: Gauge[] = [
    gauge(
      'last_success_timestamp_seconds',
      'When the last run that did its job started. 0 for a backup or copy that never has.',
      series.map(({ labels, operation, isDue, find }) => {
        const run = find('success');
        return [{ ...labels, operation }, run ? startOf(run) : isDue ? 0 : undefined];
      }),
    ),
    ...measured(ofLastRun, byOperation('last')),
    ...measured(
      ofLastBackup,
      backups.map(({ labels, find }) => [labels, find('success')]),
    ),
    ...measured(
      [['data_check_success', 'Whether the last check that read data found it whole.', isWhole]],
      series.map(({ labels, find }) => [labels, find('read_data')]),
    ),
    gauge(
      'max_age_seconds',
      "The plan's max_age.",
      backups.map(({ labels, plan }) => [labels, plan.max_age && plan.max_age / 1000]),
    ),
  ];
  if (!config.settings.metrics.restictool_names) return prefixed('backup_cells_', own);

  const theirs = backups.map(({ plan, labels, find }) => {
    const repository = config.secrets.redact(config.repository(labels.repository).location);
    const path = plan.paths.join(',') || plan.name;
    return [{ hostname: host, repository, path }, find('success')] as const;
  });
  return [
    ...prefixed('backup_cells_', own),
    ...prefixed('restictool_backup_', measured(ofRestictool, theirs)),
  ];
}

/** A check or prune of a repository counts for every plan in it. */
function isOf(run: LoggedRun, operation: string, plan: Plan, repository: string): boolean {
  if (run.operation !== operation || run.repository !== repository) return false;
  return operation === 'check' || operation === 'prune' || run.plan === plan.name;
}

function isWhole(check: LoggedRun): number {
  return Number(check.status !== 'failed');
}

type Labelled<T> = readonly (readonly [labels: Record<string, string>, value: T | undefined])[];

function measured(measures: readonly Measure[], runs: Labelled<LoggedRun>): Gauge[] {
  return measures.map(([name, help, read]) =>
    gauge(
      name,
      help,
      runs.map(([labels, run]) => [labels, run && read(run)]),
    ),
  );
}

function gauge(name: string, help: string, values: Labelled<number>): Gauge {
  const samples = values.flatMap(([labels, value]) =>
    value === undefined ? [] : { labels, value },
  );
  return { name, help, samples };
}

function prefixed(prefix: string, gauges: readonly Gauge[]): Gauge[] {
  return gauges.map((one) => ({ ...one, name: prefix + one.name }));
}
