import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunCheck, RunDrill } from '../check/contract.js';
import { RunCopy } from '../copy/contract.js';
import { RunPipeline } from '../pipeline/contract.js';
import { RunRestore } from '../restore/contract.js';
import { GetStatus } from './contract.js';

async function boot(w) {
  const { call } = await w.boot();
  const status = () => call(GetStatus, {});
  const codes = async () => {
    const { plans, problems } = await status();
    return [...plans.flatMap((it) => it.problems), ...problems].map(({ code }) => code);
  };
  return { call, status, codes };
}

/** Flips a byte of file data, and gives the way to put it back and the half that it is in. */
function damage(w) {
  const [pack] = w.packs();
  const whole = readFileSync(pack);
  chmodSync(pack, 0o600);
  writeFileSync(pack, Buffer.from(whole).fill(0, 100, 120));
  return { mend: () => writeFileSync(pack, whole), part: parseInt(pack.slice(-64, -62), 16) % 2 };
}

async function withData(changes = {}) {
  const w = await createWorkspace({ metrics: { file: './m.prom' }, ...changes });
  w.write('docs/random', crypto.getRandomValues(new Uint8Array(50_000)));
  const booted = await boot(w);
  await booted.call(RunBackup, { plan: 'docs' });
  const check = async (body) => (await booted.call(RunCheck, { repository: 'local', ...body }))[0];
  return { w, check, ...booted };
}

test('damage stays known until the damaged pack is read whole', async () => {
  const { w, check, codes } = await withData();
  const { mend, part } = damage(w);
  expect((await check({ read_data: true })).error_code).toBe('damaged');
  mend();
  for (const body of [{}, { read_data_subset: `${2 - part}/2` }, { read_data_subset: '99%' }]) {
    expect((await check(body)).status).toBe('success');
    expect(await codes()).toEqual(['check_failed']);
    expect(w.read('m.prom')).toMatch(/data_check_success.* 0$/m);
  }
  await check({ read_data_subset: `${part + 1}/2` });
  expect(await codes()).toEqual([]);
  expect(w.read('m.prom')).toMatch(/data_check_success.* 1$/m);
});

test('damage that a drill found outlasts a good drill, until all the data has been read', async () => {
  const { w, call, check, codes } = await withData();
  const { mend } = damage(w);
  expect((await call(RunDrill, { plan: 'docs' }))[0].error_code).toBe('damaged');
  mend();
  await call(RunDrill, { plan: 'docs' });
  await check({ read_data_subset: '1/2' });
  expect(await codes()).toEqual(['drill_failed']);
  await check({ read_data_subset: '2/2' });
  expect(await codes()).toEqual([]);
});

test('damage in a repository that no plan uses is shown too', async () => {
  const { w, check } = await withData();
  damage(w);
  await check({ read_data: true });
  w.configure({ plans: { docs: undefined } });
  const { exitCode, stdout } = await w.cli('status');
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining('is damaged')]);
});

test("a pipeline's failed command counts until that pipeline passes", async () => {
  const pipelines = {
    nightly: ['backup', { command: 'test ! -e broken' }, 'drill'],
    quick: ['backup'],
  };
  const { w, call, codes } = await withData({
    pipelines,
    plans: { docs: { pipeline: 'nightly' } },
  });
  expect(await codes()).toEqual(['drill_missing', 'pipeline_missing']);
  w.write('broken', '');
  await call(RunPipeline, { plan: 'docs' });
  await call(RunPipeline, { plan: 'docs', pipeline: 'quick' });
  expect(await codes()).toEqual(['pipeline_failed', 'drill_missing']);
  expect(w.read('m.prom')).toMatch(/last_run_success.*operation="pipeline".* 0$/m);
  expect(w.read('m.prom')).toMatch(/last_success_timestamp_seconds.*operation="drill".* 0$/m);
  rmSync(w.path('broken'));
  await call(RunPipeline, { plan: 'docs' });
  expect(await codes()).toEqual([]);
  expect(w.read('m.prom')).not.toMatch(/last_run_success.* 0$/m);
});

test("so does a pipeline's failed start hook", async () => {
  const hooks = [{ on: 'pipeline_start', command: 'test ! -e broken', on_error: 'fatal' }];
  const { w, call, codes } = await withData({ plans: { docs: { hooks } } });
  w.write('broken', '');
  await call(RunPipeline, { plan: 'docs' });
  expect(await codes()).toEqual(['pipeline_failed']);
  rmSync(w.path('broken'));
  await call(RunPipeline, { plan: 'docs' });
  expect(await codes()).toEqual([]);
});

test('a copy counts while it has not been made, or lags', async () => {
  const w = await createWorkspace({ plans: { docs: { copy: [{ to: 'mirror' }] } } });
  w.addRepository('mirror');
  const { call, codes } = await boot(w);
  await call(RunBackup, { plan: 'docs' });
  expect(await codes()).toEqual(['copy_missing']);
  await call(RunCopy, { plan: 'docs' });
  expect(await codes()).toEqual([]);
  await call(RunBackup, { plan: 'docs' });
  expect(await codes()).toEqual(['copy_overdue']);
});

test('a new source or location counts until it has had its backup or copy', async () => {
  const w = await createWorkspace({ plans: { docs: { copy: [{ to: 'mirror' }] } } });
  w.addRepository('mirror');
  w.write('more/a', 'a');
  const after = async (changes, ...routes) => {
    w.configure(changes);
    const { call, codes } = await boot(w);
    for (const route of routes) await call(route, { plan: 'docs' });
    return codes();
  };
  expect(await after({}, RunBackup, RunCopy)).toEqual([]);
  const more = { plans: { docs: { paths: ['./docs', './more'] } } };
  expect(await after(more)).toEqual(['backup_missing']);
  expect(await after(more, RunBackup, RunCopy)).toEqual([]);
  expect(await after({ plans: { docs: { paths: ['./more'] } } })).toEqual([]);

  const elsewhere = { local: { location: './new' }, mirror: { location: './new-mirror' } };
  expect(await after({ repositories: elsewhere })).toEqual(['backup_missing', 'copy_missing']);
});

test('history that no plan reaches is named, until it is adopted', async () => {
  const { w } = await withData();
  w.configure({ plans: { docs: undefined, papers: { repository: 'local', paths: ['./docs'] } } });
  expect((await w.cli('status')).stdout).toContain('No plan reaches 1 snapshot of plan "docs"');
  await w.json('adopt', 'papers', '--tag', 'plan:docs');
  expect((await (await boot(w)).status()).unreached).toEqual([]);
});

test('a damaged snapshot file that a restore passed over counts until a check passes', async () => {
  const { w, call, check, codes } = await withData();
  const [{ snapshot_id }] = await call(RunBackup, { plan: 'docs' });
  const file = w.path('repo/snapshots', snapshot_id);
  chmodSync(file, 0o600);
  writeFileSync(file, 'torn');
  expect((await call(RunRestore, { plan: 'docs', to: w.path('out') }))[0].status).toBe('warning');
  expect(await codes()).toEqual(['restore_failed']);
  expect((await check({})).error_code).toBe('damaged');
  rmSync(file);
  await check({});
  expect(await codes()).toEqual([]);
});
