import { renameSync } from 'node:fs';
import { expect, it } from 'vitest';
import { bootAudit } from '../../../test/audit-log.js';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunCopy } from '../copy/contract.js';
import { RunForget } from '../forget/contract.js';
import { VerifyLog } from './contract.js';

it('names the snapshots that vanished without a forget of ours', async () => {
  const workspace = await createWorkspace();
  workspace.addRepository('mirror', 'correct-horse-battery');
  workspace.configure({ plans: { docs: { retention: { last: 2 }, copy: [{ to: 'mirror' }] } } });
  const { call } = await bootAudit(workspace, [
    'Audit',
    'Hooks',
    'Backup',
    'Forget',
    'Copy',
    'Snapshots',
  ]);
  const backups = [];
  for (let i = 0; i < 3; i++) backups.push(...(await call(RunBackup, { plan: 'docs' })));
  await workspace.restic('tag', '--add', 'by-hand', backups[0].snapshot_id);
  await call(RunForget, { plan: 'docs' });
  const [copy] = await call(RunCopy, { plan: 'docs' });
  await workspace.restic('tag', '--add', 'by-hand', backups[2].snapshot_id);
  expect(await call(VerifyLog, {})).toMatchObject({
    ok: true,
    repositories: [
      { repository: 'local', snapshots: 2 },
      { repository: 'mirror', snapshots: 2 },
    ],
  });

  await workspace.restic('forget', backups[1].snapshot_id);
  await workspace.restic('-r', 'mirror', 'forget', copy.details.copied[0]);
  expect((await call(VerifyLog, {})).problems).toMatchObject([
    {
      kind: 'vanished',
      repository: 'local',
      snapshot_id: backups[1].snapshot_id,
      run_id: backups[1].id,
    },
    {
      kind: 'vanished',
      repository: 'mirror',
      snapshot_id: copy.details.copied[0],
      run_id: copy.id,
    },
  ]);

  renameSync(workspace.path('repo'), workspace.path('unmounted'));
  expect(await call(VerifyLog, { repositories: ['local'] })).toMatchObject({
    ok: false,
    problems: [],
    repositories: [{ error_code: 'no_repository' }],
  });
});
