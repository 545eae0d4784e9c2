import { describe, expect, it } from 'vitest';
import { aRun, stats } from '../../../../test/audit-runs.js';
import { withRuns } from '../../audit/latest.js';
import { assessPlan } from './assess.js';

const now = new Date('2024-01-02T12:00:00.000Z');
const hour = 3600;
const docs = { name: 'docs', repositories: ['local'], copies: ['mirror'], max_age_seconds: null };

const assess = (runs, plan = {}) => assessPlan({ ...docs, ...plan }, withRuns([], runs, now), now);
const failed = { status: 'failed', error: 'it broke\nbadly', error_code: 'failed' };
const check = { operation: 'check', plan: null };
const damage = { ...check, ...failed, error_code: 'damaged', details: { read_data: 'all' } };

describe("a plan's health", () => {
  it.each([
    ['nothing else', [], 'ok', []],
    ['a failed backup', [failed], 'failed', ['backup_failed']],
    ['a failed backup, then a good one', [failed, {}], 'ok', []],
    [
      'a failed backup, then a cancelled one',
      [failed, { status: 'cancelled' }],
      'failed',
      ['backup_failed'],
    ],
    ['a killed backup', [{ status: 'interrupted' }], 'failed', ['backup_interrupted']],
    ['a backup with a warning', [{ status: 'warning' }], 'warning', ['backup_warning']],
    ['a backup under way', [{ status: 'running' }], 'ok', []],
    ["another plan's failure", [{ ...failed, plan: 'photos' }], 'ok', []],
    ["another repository's failure", [{ ...check, ...failed, repository: 'other' }], 'ok', []],
    [
      'a check that failed for another plan',
      [{ ...check, ...failed, plan: 'photos' }],
      'failed',
      ['check_failed'],
    ],
    ['damage', [damage], 'failed', ['check_failed']],
    ['damage, then a check that read no data', [damage, check], 'failed', ['check_failed']],
    [
      'damage, then a check of the data',
      [damage, { ...check, details: { ...damage.details, damage: [] } }],
      'ok',
      [],
    ],
    [
      'a locked check of the data, then a good check',
      [{ ...damage, error_code: 'locked' }, check],
      'ok',
      [],
    ],
    ['a failed drill', [{ ...failed, operation: 'drill' }], 'failed', ['drill_failed']],
    [
      'a failed copy',
      [{ ...failed, operation: 'copy', repository: 'mirror' }],
      'failed',
      ['copy_failed'],
    ],
    ['a failed forget', [{ ...failed, operation: 'forget' }], 'warning', ['forget_failed']],
    ['a failed restore', [{ ...failed, operation: 'restore' }], 'ok', []],
    [
      'a backup from the future',
      [{ started_at: '2030-01-01T00:00:00.000Z' }],
      'warning',
      ['clock'],
    ],
  ])('after a sound backup and %s', (_, later, health, codes) => {
    const [status] = assess([aRun(), ...later.map((changes) => aRun(changes))]);
    expect([status.health, status.problems.map(({ code }) => code)]).toEqual([health, codes]);
  });

  it('is failed in each repository that has no sound backup', () => {
    const statuses = assess([aRun()], {
      repositories: ['local', 'offsite'],
      max_age_seconds: 100 * hour,
    });
    expect(statuses).toMatchObject([
      { repository: 'local', health: 'ok', overdue: false },
      { repository: 'offsite', health: 'failed', overdue: true, problems: [{ code: 'no_backup' }] },
    ]);
  });

  it('takes its age and size from the last sound snapshot alone', () => {
    const runs = [
      aRun({
        started_at: '2024-01-01T12:00:00.000Z',
        status: 'warning',
        details: { sound: true, stats: stats() },
      }),
      aRun({
        started_at: '2024-01-02T11:00:00.000Z',
        status: 'warning',
        details: { sound: false },
      }),
    ];
    expect(assess(runs, { max_age_seconds: 24 * hour })).toMatchObject([
      { overdue: false, age_seconds: 86_400, size_bytes: 2048, files: 3, health: 'warning' },
    ]);
    expect(assess(runs, { max_age_seconds: 23 * hour })).toMatchObject([
      { overdue: true, health: 'failed' },
    ]);
  });
});

describe('what the config asks for', () => {
  const backup = aRun({ started_at: '2024-01-02T11:00:00.000Z' });
  const daily = { cron: '0 2 * * *', time_zone: 'UTC', offset: 0 };

  it('leaves the first run of a schedule to a daemon that is running', () => {
    const expects = [{ operation: 'drill', repository: 'local', schedule: daily }];
    expect(assessPlan({ ...docs, expects }, withRuns([], [backup], now), now, true)).toMatchObject([
      { health: 'ok' },
    ]);
  });

  it.each([
    [{ schedule: daily }, '2024-01-02T02:00:05.000Z', []],
    [{ schedule: daily }, '2024-01-01T02:00:05.000Z', ['drill_overdue']],
    [{ schedule: { every: 600_000, offset: 0 } }, '2024-01-02T11:00:00.000Z', []],
    [{ schedule: { every: 600_000, offset: 0 } }, '2024-01-02T10:00:00.000Z', ['drill_overdue']],
    [{ pipeline: 'nightly' }, '2024-01-01T12:00:00.000Z', []],
    [{ pipeline: 'nightly' }, '2024-01-01T09:00:00.000Z', ['drill_overdue']],
    [{ schedule: { ...daily, time_zone: 'Mars' } }, '2024-01-02T02:00:05.000Z', ['drill_overdue']],
    [{ schedule: daily }, undefined, ['drill_missing']],
  ])('a drill by %j, last run at %s', (how, started_at, codes) => {
    const expects = [{ operation: 'drill', repository: 'local', ...how }];
    const drills = started_at ? [aRun({ operation: 'drill', started_at })] : [];
    const [{ problems }] = assess([backup, ...drills], { expects, max_age_seconds: 26 * hour });
    expect(problems.map(({ code }) => code)).toEqual(codes);
  });
});
