import type { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import type { LatestRun } from '../../modules/runs/audit.contract.js';
import { knownDamage } from '../../modules/runs/damage.js';
import { finder } from '../status/health/assess.js';
import type { Gauge } from './contract.js';

type Measure = readonly [name: string, help: string, read: (run: LoggedRun) => number | undefined];

const startOf = (run: LoggedRun) => Date.parse(run.started_at) / 1000;
const durationOf = ({ started_at, finished_at }: LoggedRun) =>
  finished_at ? (Date.parse(finished_at) - Date.parse(started_at)) / 1000 : undefined;
const didItsJob = ({ status, details }: LoggedRun) =>
  status === 'success' || (status === 'warning' && details.sound !== false);
const filesOf = ({ details }: LoggedRun) => details.stats?.total_files_processed;
const bytesOf = ({ details }: LoggedRun) => details.stats?.total_bytes_processed;

const ofLastRun: Measure[] = [
  ['last_run_timestamp_seconds', 'When the last run started.', startOf],
  ['last_run_duration_seconds', 'How long the last run took.', durationOf],
  [
    'last_run_success',
    'Whether the last run did its job. For a backup, that is a sound snapshot.',
    (run) => Number(didItsJob(run)),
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

const operations = ['backup', 'forget', 'prune', 'check', 'drill', 'copy', 'pipeline'];

/** No value depends on the time now, so a text file stays true until the next run. */
export function gaugesOf(config: Config, host: string, latest: readonly LatestRun[]): Gauge[] {
  const outline = outlineOf(config, host);
  const subjects = [
    ...outline.plans.map((plan) => ({ ...plan, holders: [...plan.repositories, ...plan.copies] })),
    ...(outline.other_repositories ?? []).map(({ name, expects }) => ({
      name: '',
      repositories: [] as string[],
      holders: [name],
      pipelines: [],
      expects,
    })),
  ];
  const series = subjects.flatMap(({ name, repositories, holders, expects = [], pipelines = [] }) =>
    [...new Set(holders)].flatMap((repository) =>
      operations.map((operation) => {
        const isOwn = repositories.includes(repository);
        const lookUp = finder(latest, name);
        const find = (kind: LatestRun['kind']) => {
          if (operation !== 'pipeline') return lookUp(kind, operation, repository) ?? undefined;
          const runs = isOwn
            ? pipelines.flatMap((it) => lookUp(kind, operation, null, it) ?? [])
            : [];
          // Of a plan's pipelines, one that fails stands for all, and otherwise the newest.
          runs.sort((a, b) => startOf(b) - startOf(a));
          return runs.find((run) => !didItsJob(run)) ?? runs[0];
        };
        const isDue =
          (operation === 'backup' && isOwn) ||
          expects.some(
            (it) =>
              it.operation === operation && (it.repository ? it.repository === repository : isOwn),
          );
        return { operation, labels: { plan: name, repository }, isDue, find };
      }),
    ),
  );
  const backups = series.filter(({ operation, isDue }) => operation === 'backup' && isDue);
  const byOperation = (kind: LatestRun['kind']) =>
    series.map(({ labels, operation, find }) => [{ ...labels, operation }, find(kind)] as const);

  const own: Gauge[] = [
    gauge(
      'last_success_timestamp_seconds',
      'When the last run that did its job started. 0 if the config asks for one and none has.',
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
    gauge(
      'data_check_success',
      'Whether data has been checked, and no damage is known.',
      series
        .filter(({ operation }) => operation === 'check')
        .map(({ labels, find }) => {
          if (knownDamage(latest, labels.repository).length > 0) return [labels, 0];
          return [labels, find('read_data') && 1];
        }),
    ),
    gauge(
      'max_age_seconds',
      "The plan's max_age.",
      backups.map(({ labels }) => {
        const { max_age } = config.plan(labels.plan);
        return [labels, max_age && max_age / 1000];
      }),
    ),
  ];
  if (!config.settings.metrics.restictool_names) return prefixed('backup_cells_', own);

  const theirs = backups.map(({ labels, find }) => {
    const plan = config.plan(labels.plan);
    const repository = config.secrets.redact(config.repository(labels.repository).location);
    const path = plan.paths.join(',') || plan.name;
    return [{ hostname: host, repository, path }, find('success')] as const;
  });
  return [
    ...prefixed('backup_cells_', own),
    ...prefixed('restictool_backup_', measured(ofRestictool, theirs)),
  ];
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
