import { chmodSync, existsSync, rmSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { configWith } from '../../../test/hook-events.js';
import { createWorkspace, password } from '../../../test/workspace.js';
import { RunPipeline } from './contract.js';

const outcomes = ({ runs }) => runs.map(({ operation, status }) => `${operation} ${status}`);
const logging = (...conditions) =>
  conditions.map((on) => ({ on, command: 'echo $BACKUP_CELLS_CONDITION >> log' }));
const log = (w) => w.read('log').trim().split('\n');
const retention = { last: 1 };

async function run(w, pipeline, options) {
  return (await w.boot()).call(RunPipeline, { plan: 'docs', pipeline }, options);
}

async function withScript(text, overrides, name = 'mine') {
  const w = await createWorkspace(overrides);
  w.write(`pipelines/${name}`, text);
  chmodSync(w.path('pipelines', name), 0o755);
  return w;
}

describe('the run command', () => {
  it('backs up, forgets and checks by default', async () => {
    const w = await createWorkspace({ plans: { docs: { retention } } });
    expect(outcomes({ runs: await w.json('run') })).toEqual([
      'backup success',
      'forget success',
      'check success',
    ]);
  });

  it('stops a plan at a failed backup, with one message, and goes on to the next plan', async () => {
    const w = await createWorkspace({
      repositories: { gone: { location: './gone', password } },
      plans: {
        docs: { repository: 'gone' },
        other: { repository: 'local', paths: ['./docs'], pipeline: 'short' },
      },
      pipelines: { short: ['backup', { command: 'echo all done' }] },
      hooks: logging('any_error', 'pipeline_error'),
    });
    const { exitCode, stdout, stderr } = await w.cli('run');
    expect(exitCode).toBe(10);
    expect(stdout).toMatch(/^backup docs \(gone\): failed.*\nbackup other \(local\): success.*$/);
    expect(stderr).toMatch(
      /^Plan "docs" stopped\. The backup in "gone" failed \(not run: forget, check\): .*\nall done$/,
    );
    expect(log(w)).toEqual(['any_error', 'pipeline_error']);
  });
});

describe('a list of steps', () => {
  it('goes on after a warning', async () => {
    const w = await createWorkspace({
      plans: { docs: { paths: ['./docs', './missing'], retention } },
      hooks: logging('any_warning', 'pipeline_warning'),
    });
    const pipeline = await run(w);
    expect(pipeline.status).toBe('warning');
    expect(pipeline.runs.map(({ operation }) => operation)).toEqual(['backup', 'forget', 'check']);
    expect(log(w).at(-1)).toBe('pipeline_warning');
  });

  it('runs every kind of step, and replaces the built-in pipeline as `default`', async () => {
    const steps = ['backup', 'copy', 'forget', 'prune', { check: { read_data: true } }, 'drill'];
    const w = await createWorkspace({
      plans: { docs: { retention, copy: [{ to: 'mirror' }], custom_note: 'hello' } },
      pipelines: { default: [...steps, { command: 'echo $custom_note $RESTIC_PASSWORD' }] },
    });
    w.addRepository('mirror');
    const pipeline = await run(w);
    expect(pipeline).toMatchObject({ status: 'success', output: 'hello ***' });
    expect([...new Set(pipeline.runs.map(({ operation }) => operation))]).toEqual([
      'backup',
      'copy',
      'forget',
      'prune',
      'check',
      'drill',
    ]);
    expect(pipeline.runs.find(({ operation }) => operation === 'check').details.read_data).toBe(
      'all',
    );
  });

  it('stops at a command that fails, and tells any_error', async () => {
    const w = await createWorkspace({
      pipelines: { mine: [{ command: 'echo not mounted; exit 4' }, 'backup'] },
      hooks: logging('pipeline_start', 'any_error', 'pipeline_end'),
    });
    expect(await run(w, 'mine')).toMatchObject({
      status: 'failed',
      error: 'The command of step 1 ended with exit code 4: not mounted',
      runs: [],
    });
    expect(log(w)).toEqual(['pipeline_start', 'any_error', 'pipeline_end']);
  });

  it.each([
    ['snapshot', 'cancel', 'cancelled', ['snapshot_end', 'pipeline_end']],
    ['snapshot', 'fatal', 'failed', ['any_error', 'snapshot_end', 'pipeline_end']],
    ['pipeline', 'cancel', 'cancelled', ['pipeline_end']],
    ['pipeline', 'fatal', 'failed', ['any_error', 'pipeline_end']],
  ])(
    'ends when a %s_start hook says %s, and still runs the end hooks',
    async (subject, on_error, status, raised) => {
      const w = await createWorkspace({
        hooks: [
          { on: `${subject}_start`, command: 'false', on_error },
          ...logging('any_error', 'snapshot_end', 'pipeline_end'),
        ],
      });
      const pipeline = await run(w);
      expect(pipeline.status).toBe(status);
      expect(outcomes(pipeline)).toEqual(subject === 'snapshot' ? [`backup ${status}`] : []);
      expect(log(w)).toEqual(raised);
    },
  );

  it('lets a command put the password file in place', async () => {
    const w = await createWorkspace({
      repositories: { usb: { location: './repo', password_file: './key' } },
      plans: { docs: { repository: 'usb' } },
      pipelines: {
        mine: [
          { command: 'echo "${RESTIC_PASSWORD-none} ${RESTIC_REPOSITORY##*/}"; echo s3cret > key' },
          { command: 'echo "$RESTIC_PASSWORD"' },
        ],
      },
    });
    w.env.RESTIC_PASSWORD = 'of another repository';
    expect(await run(w, 'mine')).toMatchObject({ error: null, output: 'none repo\n***' });
  });

  it('masks a secret of several lines in what it passes on', async () => {
    const env = { GOOGLE_SECRET_KEY: 'first line\nsecond line' };
    const w = await createWorkspace({
      repositories: { local: { location: './repo', password, env } },
      pipelines: { mine: [{ command: 'echo "key: $GOOGLE_SECRET_KEY"' }] },
    });
    const progress = [];
    await run(w, 'mine', { onProgress: (value) => progress.push(value) });
    expect(progress).toEqual([{ plan: 'docs', output: 'key: ***' }]);
  });

  it('never overlaps another pipeline of its plan', async () => {
    const w = await createWorkspace({
      pipelines: { mine: [{ command: 'sleep 0.2' }] },
      hooks: logging('pipeline_start', 'pipeline_end'),
    });
    await Promise.all([run(w, 'mine'), run(w, 'mine')]);
    expect(log(w)).toEqual(['pipeline_start', 'pipeline_end', 'pipeline_start', 'pipeline_end']);
  });
});

describe('a script', () => {
  it("gets the plan's settings and restic's environment, and cannot change a policy", async () => {
    const script = `#!/usr/bin/env bash
      set -eu
      printf '%s|' "$plan" "\${custom_files[@]}" "\${from[0]##*/}" "\${RESTIC_PASSWORD_FILE-none}"; echo
      paths=(/etc) forget=() BACKUP_CELLS_PLAN=other
      backup_cells_backup
      bashtic_backup
      "$BACKUP_CELLS_RESTIC" list snapshots -q | wc -l
      export RESTIC_REPOSITORY=/nowhere
      backup_cells_forget
      backup_cells_check --read-data-subset 1/2
      cd docs
      restore_flags=(--include notes.txt)
      bashtic_restore --to '../o u t'`;
    const w = await withScript(script, {
      plans: { docs: { retention, custom_files: ["it's $(touch x)", 'b'] } },
    });
    w.env.RESTIC_PASSWORD_FILE = '/nowhere';
    const progress = [];
    const pipeline = await run(w, 'mine', { onProgress: (value) => progress.push(value) });
    expect(pipeline).toMatchObject({ error: null, output: "docs|it's $(touch x)|b|docs|none|\n2" });
    expect(outcomes(pipeline)).toEqual(
      ['backup', 'backup', 'forget', 'check', 'restore'].map((name) => `${name} success`),
    );
    expect(pipeline.runs[2].details).toMatchObject({ kept: 1 });
    expect(pipeline.runs[4].details).toMatchObject({ target: w.path('o u t'), files: 1 });
    expect(progress).toContainEqual({ plan: 'docs', output: '2' });
    expect(progress).toContainEqual(expect.objectContaining({ operation: 'restore' }));
  });

  it.each(['backup_cells_backup || true', 'backup_cells_backup | cat'])(
    'stops at a failure in `%s`',
    async (call) => {
      const w = await withScript(
        `trap 'touch tidy' EXIT\n${call}\ntouch after\nbackup_cells_forget`,
      );
      rmSync(w.path('repo'), { recursive: true });
      const pipeline = await run(w, 'mine');
      expect(pipeline).toMatchObject({ status: 'failed', error_code: 'no_repository' });
      expect(outcomes(pipeline)).toEqual(['backup failed']);
      expect([existsSync(w.path('tidy')), existsSync(w.path('after'))]).toEqual([true, false]);
    },
  );

  it.each([
    ['', 'is empty'],
    ['exit 7', 'ended with exit code 7'],
    ['backup_cells_forget --keep-last 0', 'it takes no arguments'],
    ['backup_cells_restore', 'it needs --to'],
    ['backup_cells_bakup; true', 'no function. Did you mean "backup_cells_backup"?'],
    ['#!/bin/sh\nbashtic_backup; true', 'calls bashtic_backup, which only bash gets'],
    ['no-such-program', 'no-such-program: command not found'],
  ])('fails by `%s`', async (script, message) => {
    expect(await run(await withScript(script), 'mine')).toMatchObject({
      status: 'failed',
      error: expect.stringContaining(message),
      runs: [],
    });
  });

  it('is cancelled in the middle of a step', async () => {
    const w = await withScript('backup_cells_backup; touch after', {
      hooks: [
        { on: 'snapshot_start', command: 'touch started; sleep 600' },
        ...logging('any_error', 'snapshot_end', 'pipeline_end'),
      ],
    });
    const stop = new AbortController();
    const pipeline = run(w, 'mine', { signal: stop.signal });
    await vi.waitFor(() => expect(existsSync(w.path('started'))).toBe(true), 60_000);
    stop.abort('cancelled');
    expect(await pipeline).toMatchObject({ status: 'cancelled', runs: [{ status: 'cancelled' }] });
    expect(log(w)).toEqual(['snapshot_end', 'pipeline_end']);
    expect(existsSync(w.path('after'))).toBe(false);
  });

  it.each([
    ['as Windows saves it', '\uFEFF#!/bin/bash\r\necho "$plan"\r\n'],
    ['in UTF-16', Buffer.from('\uFEFFecho "$plan"\r\n', 'utf16le')],
    [
      'in another language',
      '#!/usr/bin/env node\nconsole.log(JSON.parse(require("fs").readFileSync(0)).plan)',
    ],
  ])('runs %s, and as `default`', async (_, script) => {
    expect(await run(await withScript(script, {}, 'default'))).toMatchObject({
      status: 'success',
      output: 'docs',
    });
  });

  it('is refused with the reason, where it cannot be used', async () => {
    const w = await withScript('true', { pipelines: { mine: ['backup'] } });
    w.write('pipelines/default', 'true');
    expect((await run(w, 'mine')).error).toContain('both in the config and in');
    expect((await run(w)).error).toContain('chmod +x');
    await expect(run(w, 'mime')).rejects.toThrow('Did you mean "mine"?');
    await expect(run(w, '../../../../bin/true')).rejects.toThrow('There is no pipeline');
    w.env.BACKUP_CELLS_RUNNING = 'docs/mine';
    await expect(run(w, 'mine')).rejects.toThrow('runs itself');
  });
});

it.each([
  [{ pipelines: { a: ['bakup'] } }, 'pipelines.a[0]: is not a step. Did you mean "backup"?'],
  [{ pipelines: { a: [] } }, 'pipelines.a: is empty'],
  [{ pipelines: { a: [{ comand: 'true' }] } }, 'Did you mean "command"?'],
  [{ pipelines: { a: [{ check: { read_data_subset: 'some' } }] } }, 'is not a subset'],
  [{ plan: { pipeline: 'weekly' } }, 'there is no pipeline "weekly"'],
  [{ plan: { custom_a: { b: 'c' } } }, 'custom_a: must be a single value'],
])('refuses the config %j', (settings, message) => {
  expect(() => configWith(settings)).toThrow(message);
});
