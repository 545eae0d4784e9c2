import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { bootHooks, backupRecord } from '../../../test/hook-events.js';
import { startWebService } from '../../../test/web-service.js';
import { conditions, topConditions } from '../../modules/records/conditions.js';
import { RunEndHooks, RunStartHooks } from '../../modules/runs/hooks.contract.js';
import { RaiseCondition } from './contract.js';

const running = { status: 'running', finished_at: null, snapshot_id: null, details: {} };
const note = (word) => `echo ${word} >> log`;
const start = ({ call }, options) => call(RunStartHooks, { run: backupRecord(running) }, options);
const end = ({ call }, changes) => call(RunEndHooks, { run: backupRecord(changes) });

it('raises the conditions of each kind of end', async () => {
  const hooks = conditions.map((on) => ({ on, command: 'true' }));
  const cells = await bootHooks({ hooks });
  const raised = async (changes) =>
    (await end(cells, changes)).results.map(({ condition }) => condition).sort();
  expect(await raised({})).toEqual(['snapshot_end', 'snapshot_success']);
  expect(await raised({ details: { skipped: true } })).toEqual([
    'snapshot_end',
    'snapshot_skipped',
    'snapshot_success',
  ]);
  expect(await raised({ status: 'warning' })).toEqual([
    'any_warning',
    'snapshot_end',
    'snapshot_warning',
  ]);
  expect(await raised({ status: 'failed' })).toEqual([
    'any_error',
    'snapshot_end',
    'snapshot_error',
  ]);
  expect(await raised({ status: 'cancelled' })).toEqual(['snapshot_end']);
  expect(await raised({ operation: 'drill', status: 'interrupted' })).toEqual([
    'any_error',
    'drill_end',
    'drill_error',
  ]);
});

it("runs the config's hooks, the repository's, then the plan's, each once", async () => {
  const hooks = [{ on: ['snapshot_end', 'any_error', 'prune_success'], command: 'true' }];
  const cells = await bootHooks({ hooks, repository: { hooks }, plan: { hooks } });
  const names = ['hooks[0]', 'repositories.local.hooks[0]', 'plans.docs.hooks[0]'];
  expect((await end(cells, { status: 'failed' })).results).toMatchObject(
    names.map((name) => ({ name, condition: 'any_error' })),
  );
  expect((await end(cells, { plan: null, operation: 'prune' })).results).toMatchObject(
    names.map((name) => ({ name })),
  );
  expect((await end(cells, { plan: 'other', repository: 'other' })).results).toHaveLength(1);
});

it('tells a command of the event, in variables and as JSON', async () => {
  const command =
    'cat > event.json; printf "%s|" "$BACKUP_CELLS_CONDITION" "$BACKUP_CELLS_PLAN" "$BACKUP_CELLS_ERROR"';
  const cells = await bootHooks({ hooks: [{ on: 'snapshot_error', command }] });
  const { results } = await end(cells, { status: 'failed', error: 'cannot read $(touch x)\0' });
  expect(results[0].output).toBe('snapshot_error|docs|cannot read $(touch x)\uFFFD|');
  expect(JSON.parse(readFileSync(cells.path('event.json'), 'utf8'))).toMatchObject({
    version: 1,
    condition: 'snapshot_error',
    repository: 'local',
    duration: 12.5,
    run: { status: 'failed', details: { stats: { files_new: 12 } } },
  });
  expect(existsSync(cells.path('x'))).toBe(false);
});

it('fills in a command that asks to be a template, and masks secrets in its output', async () => {
  const cells = await bootHooks({
    hooks: [{ on: 'any_error', template: true, command: 'echo {{ .Error }} correct horse' }],
  });
  const { results } = await end(cells, { status: 'failed', error: '$(touch x)' });
  expect(results[0].output).toBe('$(touch x) ***');
  expect(existsSync(cells.path('x'))).toBe(false);
});

describe('a start hook that fails', () => {
  it.each([
    ['ignore', 'proceed', ['second']],
    ['cancel', 'cancel', []],
    ['fatal', 'fail', []],
  ])('with on_error: %s', async (on_error, decision, log) => {
    const hooks = [
      { on: 'snapshot_start', name: 'stop', command: 'echo no such unit >&2; exit 5', on_error },
      { on: 'snapshot_start', command: note('second') },
    ];
    const cells = await bootHooks({ hooks });
    const outcome = await start(cells);
    expect(outcome.decision).toBe(decision);
    expect(outcome.results[0]).toMatchObject({
      ok: false,
      output: 'no such unit\n[ended with exit code 5]',
    });
    expect(outcome.reason ?? cells.warnings[0]).toContain(
      'The snapshot_start hook stop ended with exit code 5: no such unit',
    );
    expect(cells.log()).toEqual(log);
  });

  it.each([
    [2, 'proceed'],
    [1, 'fail'],
  ])('with %i retries', async (retries, decision) => {
    const command = `${note('try')}; [ $(wc -l < log) -ge 3 ]`;
    const cells = await bootHooks({
      hooks: [{ on: 'snapshot_start', command, on_error: 'retry', retries, retry_delay: '5ms' }],
    });
    expect(await start(cells)).toMatchObject({ decision });
    expect(cells.log()).toHaveLength(retries + 1);
  });

  it('by its time limit', async () => {
    const cells = await bootHooks({
      hooks: [{ on: 'snapshot_start', command: 'sleep 600', timeout: '100ms', on_error: 'fatal' }],
    });
    expect((await start(cells)).reason).toBe(
      'The snapshot_start hook hooks[0] timed out after 0.1s.',
    );
  });

  it('stops waiting for its retry when the run is cancelled', async () => {
    const cells = await bootHooks({
      hooks: [{ on: 'snapshot_start', command: 'false', on_error: 'retry_10minutes' }],
    });
    const stop = new AbortController();
    const outcome = start(cells, { signal: stop.signal });
    await vi.waitFor(() => expect(cells.warnings.join()).toContain('trying again in 10m'), 60_000);
    stop.abort('cancelled');
    expect((await outcome).results).toMatchObject([{ ok: false }]);
  });
});

it('fails a run for a fatal end hook, runs the other end hooks, and announces no success', async () => {
  const service = await startWebService();
  const cells = await bootHooks({
    notices: { ops: { webhook: service.url } },
    hooks: [
      { on: 'snapshot_success', notify: 'ops', title: 'good' },
      { on: 'snapshot_end', command: 'false', on_error: 'fatal' },
      { on: ['snapshot_end', 'any_error'], command: note('restarted') },
      { on: 'any_error', command: note('$BACKUP_CELLS_STATUS') },
      { on: 'any_error', notify: 'ops', title: 'bad' },
      { on: 'snapshot_error', notify: 'ops', title: 'bad' },
    ],
  });
  const { error } = await end(cells, {});
  await cells.app.close();
  expect(error).toBe('The snapshot_end hook hooks[1] ended with exit code 1.');
  expect(cells.log()).toEqual(['restarted', 'failed']);
  expect(service.received.map(({ body }) => JSON.parse(body))).toMatchObject([
    { title: 'bad', status: 'failed', error },
  ]);
});

describe('a condition that is no run', () => {
  it.each(topConditions)('%s reaches the top hooks, with its fields', async (condition) => {
    const command = 'echo "$BACKUP_CELLS_FIELD_USER" {{ .Fields.count }} {{ .Message }}';
    const cells = await bootHooks({
      hooks: [
        { on: condition, command, template: true },
        { on: 'any_error', command: 'true' },
      ],
    });
    const body = { condition, message: 'It is correct horse.', fields: { user: '`id`', count: 3 } };
    expect((await cells.call(RaiseCondition, body)).results).toMatchObject([
      { output: '`id` 3 It is ***.' },
    ]);
  });

  it("overdue reaches any_error on the plan's repository", async () => {
    const cells = await bootHooks({
      repository: { hooks: [{ on: 'any_error', command: 'echo "$BACKUP_CELLS_SUMMARY"' }] },
    });
    const { results } = await cells.call(RaiseCondition, {
      condition: 'overdue',
      plan: 'docs',
      message: 'None for 3 days.',
    });
    expect(results[0].output).toMatch(
      /^Backup of docs is overdue on web-1\nNone for 3 days\.\nTime/,
    );
  });
});
