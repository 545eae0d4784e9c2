import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { execa } from 'execa';
import { expect, onTestFinished, test, vi } from 'vitest';
import { resticUnderTest } from '../../../../../../scripts/testbed/restic.mjs';
import { createWorkspace, password } from '../../../../test/workspace.js';
import { RunBackup } from '../../backup/contract.js';
import { RunForget } from '../../forget/contract.js';
import { UnlockRepository } from '../../repository/contract.js';
import { ListFiles, ListSnapshots } from '../../snapshots/contract.js';
import { GetStatus } from '../contract.js';
import { stateAccessProblem } from '../../../modules/state/access.js';

const problemsOf = async (call) =>
  (await call(GetStatus, {})).plans[0].problems.map(({ message }) => message).join('\n');

test('status gives all of a cause, and an unplugged disk is not taken for a new one', async () => {
  const w = await createWorkspace({
    repositories: { local: { options: ['--cacert=./lost.pem'] } },
  });
  const broken = await w.boot();
  await broken.call(RunBackup, { plan: 'docs' });
  expect(await problemsOf(broken.call)).toMatch(/failed: .*lost\.pem/);

  w.configure({ repositories: { local: { options: undefined } } });
  const { call } = await w.boot();
  await call(RunBackup, { plan: 'docs' });
  renameSync(w.path('repo'), w.path('away'));
  await call(RunBackup, { plan: 'docs' });
  expect(await problemsOf(call)).toMatch(/where it was before.*plugged in.*--accept-new/);
});

test('a plan with no snapshot points to those of other tools', async () => {
  const w = await createWorkspace({ plans: { docs: { retention: { last: 1 } } } });
  await w.restic('backup', w.path('docs'));
  const { call } = await w.boot();
  const hint = /1 snapshot of no plan.*--snapshot ID.*adopt docs/;
  await expect(call(ListFiles, { plan: 'docs' })).rejects.toThrow(hint);
  expect((await call(RunForget, { plan: 'docs' }))[0].details.summary).toMatch(hint);
  expect(await problemsOf(call)).toMatch(hint);
});

/** Starts a restic under a given process name, which holds a lock while it waits for input. */
async function holdLock(w, name) {
  const env = { ...w.env, RESTIC_REPOSITORY: w.path('repo'), RESTIC_PASSWORD: password };
  symlinkSync(resticUnderTest().path, w.path(name));
  const holder = execa(w.path(name), ['backup', '--stdin'], { env, reject: false });
  onTestFinished(() => void holder.kill('SIGKILL'));
  await vi.waitUntil(
    () => readdirSync(w.path('repo/locks')).some((it) => it.length === 64),
    60_000,
  );
}

test('with the state folder lost, status does not deny the backups in the repository', async () => {
  const w = await createWorkspace();
  const message = async ({ call }) => (await call(GetStatus, {})).plans[0].problems[0].message;
  const before = await w.boot();
  expect(await message(before)).toMatch(/^There is no sound backup yet/);
  await before.call(RunBackup, { plan: 'docs' });
  await before.app.close();
  rmSync(w.path('state'), { recursive: true });
  const after = await w.boot();
  expect(await message(after)).toMatch(
    /^The audit log has no record.*"backup-cells snapshots docs"/,
  );
  await after.call(ListSnapshots, { repository: 'local' });
  expect(await message(after)).toMatch(/^The repository has 1 snapshot of this plan/);
});

test('unlock spares a restic that is seen to run, whatever the user says', async () => {
  const w = await createWorkspace();
  await holdLock(w, 'restic-live');
  const { call } = await w.boot();
  for (const body of [{ host: hostname() }, { remove_all: true }]) {
    await expect(call(UnlockRepository, { repository: 'local', ...body })).rejects.toThrow(
      /running on this machine, so no lock was removed/,
    );
  }
  expect(readdirSync(w.path('repo/locks'))).toHaveLength(1);
});

test('unlock removes the lock of a host that is named, but not under a run of its own', async () => {
  const w = await createWorkspace({ repositories: { local: { lock_wait: '0' } } });
  // As with a container's lock, its process id is that of some other program here.
  await holdLock(w, 'other');
  const [, command] = /"backup-cells (unlock local --host .*)"/.exec(
    (await w.cli('unlock')).stderr,
  );

  const { call } = await w.boot();
  const unlock = (body) => call(UnlockRepository, { repository: 'local', ...body });
  expect(await unlock({ host: 'another' })).toEqual({ removed: 0, remaining: 1 });
  let refusal;
  const onProgress = () => void (refusal ??= unlock({ remove_all: true }).catch((error) => error));
  await call(RunBackup, { plan: 'docs' }, { onProgress });
  expect(await refusal).toMatchObject({ code: 'locked' });
  expect(await w.json(...command.split(' '))).toMatchObject([{ removed: 1, remaining: 0 }]);
});

test("a state folder that root's run left behind is named, with the fix", async () => {
  if (process.getuid() !== 0) {
    // An ordinary user cannot make a file of root's, but has such folders at hand.
    expect(stateAccessProblem('/usr')).toMatch(/\/usr belongs to root.*chown -R/);
    return;
  }
  const w = await createWorkspace();
  for (const folder of [w.dir, w.path('..')]) chmodSync(folder, 0o755);
  mkdirSync(w.path('state/locks'), { recursive: true, mode: 0o700 });
  chownSync(w.path('state'), 65534, 65534);
  const module = new URL('../../../../dist/modules/state/access.js', import.meta.url);
  const script = `const { stateAccessProblem } = await import(process.argv[1]);
    process.setuid(65534); console.log(stateAccessProblem(process.argv[2]));`;
  const { stdout } = await execa(process.execPath, [
    '--input-type=module',
    '-e',
    script,
    module.href,
    w.path('state'),
  ]);
  expect(stdout).toMatch(/state\/locks belongs to root.*chown -R 65534/);
});
