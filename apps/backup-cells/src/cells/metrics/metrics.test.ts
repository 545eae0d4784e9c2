import { existsSync, readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { bootAudit } from '../../../test/audit-log.js';
import { aRun, stats } from '../../../test/audit-runs.js';
import { createWorkspace } from '../../../test/workspace.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { RunFinished, StatusChanged } from '../../modules/runs/events.js';
import { GetMetrics } from './contract.js';

const rules = fileURLToPath(new URL('../../../../../docs/backup/alerts.yml', import.meta.url));
const day = 86_400;
const at = (seconds) => ({ started_at: new Date(seconds * 1000).toISOString() });
const sound = { details: { sound: true, stats: stats() } };

async function setUp(overrides) {
  const workspace = await createWorkspace(overrides);
  const booted = await bootAudit(workspace, ['Audit', 'Metrics']);
  const finish = async (changes) => {
    const run = aRun(changes);
    await booted.call(FinishRun, run);
    await booted.network.emit(RunFinished, run, { wait: true });
  };
  return { ...booted, finish, text: async () => (await booted.call(GetMetrics, {})).text };
}

const samplesOf = (text) => text.split('\n').filter((line) => line && !line.startsWith('#'));

describe('metrics', () => {
  it('are written after each run, and promtool accepts them', async () => {
    const location = 'rest:http://me:url-secret@127.0.0.1/a';
    const { workspace, finish, text } = await setUp({
      metrics: { file: './prom/backup.prom', restictool_names: true },
      repositories: { local: { location } },
      plans: {
        docs: { paths: ['/a "b"\\\nc'], max_age: '26h' },
        photos: { repository: 'local', paths: ['/photos'] },
      },
    });
    await finish({ ...at(100), ...sound });
    await finish({ ...at(200), status: 'warning', details: { sound: false } });
    await finish({ ...at(300), operation: 'check', plan: null, details: { read_data: '1/2' } });
    await finish({ ...at(400), operation: 'drill', status: 'failed' });

    const written = workspace.read('prom/backup.prom');
    const docs = 'plan="docs",repository="local"';
    const theirs = String.raw`hostname="test-host",repository="rest:http://me:***@127.0.0.1/a",path="/a \"b\"\\\nc"`;
    expect(samplesOf(written)).toEqual(
      expect.arrayContaining([
        `backup_cells_last_success_timestamp_seconds{${docs},operation="backup"} 100`,
        `backup_cells_last_success_timestamp_seconds{plan="photos",repository="local",operation="backup"} 0`,
        `backup_cells_last_run_timestamp_seconds{${docs},operation="backup"} 200`,
        `backup_cells_last_run_duration_seconds{${docs},operation="backup"} 0.5`,
        `backup_cells_last_run_success{${docs},operation="backup"} 0`,
        `backup_cells_last_run_warning{${docs},operation="backup"} 1`,
        `backup_cells_last_run_success{${docs},operation="check"} 1`,
        `backup_cells_last_run_success{${docs},operation="drill"} 0`,
        `backup_cells_data_check_success{${docs}} 1`,
        `backup_cells_backup_files{${docs}} 3`,
        `backup_cells_backup_size_bytes{${docs}} 2048`,
        `backup_cells_backup_added_bytes{${docs}} 100`,
        `backup_cells_max_age_seconds{${docs}} 93600`,
        `restictool_backup_timestamp_seconds{${theirs}} 100`,
        `restictool_backup_duration_seconds{${theirs}} 0.5`,
        `restictool_backup_files{${theirs}} 3`,
        `restictool_backup_size_bytes{${theirs}} 2048`,
      ]),
    );
    expect(await text()).toBe(written);
    expect(readdirSync(workspace.path('prom'))).toEqual(['backup.prom']);
    expect(statSync(workspace.path('prom/backup.prom')).mode & 0o777).toBe(0o644);
    await execa(program('promtool'), ['check', 'metrics'], { input: written });
  });

  it('are served with no file, while the audit log is down', async () => {
    const url = `postgres://127.0.0.1:${await freePort()}/none`;
    const { workspace, finish, text } = await setUp({ audit: { url } });
    await finish(sound);
    expect(await text()).toContain('backup_cells_backup_files{plan="docs",repository="local"} 3');
    expect(await text()).not.toContain('restictool');
    expect(existsSync(workspace.path('state/metrics.lock'))).toBe(false);
  });

  it('are written when the status changes with no run', async () => {
    const { workspace, network, text } = await setUp({ metrics: { file: './a.prom' } });
    await network.emit(StatusChanged, {}, { wait: true });
    expect(workspace.read('a.prom')).toBe(await text());
  });

  it('give a warning when their file cannot be written', async () => {
    const { finish, warnings } = await setUp({ metrics: { file: './docs/notes.txt/a.prom' } });
    await finish(sound);
    expect(warnings).toEqual([expect.stringContaining('The metrics were not written')]);
  });

  it('set off each of the example alerts, and only when it is due', async () => {
    const photos = { repository: 'local', paths: ['/photos'] };
    const { workspace, finish, text } = await setUp({ plans: { docs: { max_age: '1h' }, photos } });
    for (const plan of ['docs', 'photos']) await finish({ ...at(1), ...sound, plan });
    await finish({ ...at(-34 * day), operation: 'drill' });
    const healthy = await text();
    await finish({
      ...at(2),
      details: { sound: true, stats: stats({ total_bytes_processed: 1 }) },
    });
    const damage = { status: 'failed', error_code: 'damaged', details: { read_data: 'all' } };
    await finish({ ...at(3), operation: 'check', ...damage });
    const sick = await text();

    /** The alerts that fire at the end, where each text is scraped for its number of minutes. */
    const scenario = (periods, alerts) => {
      const values = periods.map(
        ([scraped]) => new Map(samplesOf(scraped).map((line) => line.split(/ (?=\S+$)/))),
      );
      const names = new Set(values.flatMap((samples) => [...samples.keys()]));
      const input_series = [...names].map((series) => ({
        series,
        values: periods
          .map(([, minutes], i) =>
            values[i].has(series)
              ? `${values[i].get(series)}+0x${minutes / 5}`
              : `_x${minutes / 5}`,
          )
          .join(' '),
      }));
      const eval_time = `${periods.reduce((sum, [, minutes]) => sum + minutes, 0)}m`;
      const exp_samples = alerts.map(([name, plan]) => ({
        labels: `{alertname="${name}",plan="${plan}"}`,
        value: 1,
      }));
      const expr = 'count by (alertname, plan) (ALERTS{alertstate="firing"})';
      return { interval: '5m', input_series, promql_expr_test: [{ expr, eval_time, exp_samples }] };
    };
    const both = (name) => [
      [name, 'docs'],
      [name, 'photos'],
    ];
    const tests = [
      scenario([[healthy, 30]], []),
      scenario([[healthy, 120]], [['BackupOverdue', 'docs']]),
      scenario([[healthy, 49 * 60]], [...both('BackupOverdue'), ['BackupDrillOld', 'docs']]),
      scenario(
        [
          [healthy, 10],
          [sick, 40],
        ],
        [...both('BackupRunFailed'), ...both('BackupDataDamaged'), ['BackupShrank', 'docs']],
      ),
      scenario(
        [
          [healthy, 10],
          ['', 120],
        ],
        both('BackupMetricsMissing'),
      ),
    ];
    workspace.write(
      'alerts.test.yml',
      stringify({ rule_files: [rules], evaluation_interval: '10m', tests }),
    );
    await execa(program('promtool'), ['test', 'rules', workspace.path('alerts.test.yml')]);
  });
});
