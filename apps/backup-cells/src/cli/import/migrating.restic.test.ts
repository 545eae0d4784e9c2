import { rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, it } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace, password } from '../../../test/workspace.js';

it('takes over a repository, and leaves its snapshots alone until they are adopted', async () => {
  const w = await createWorkspace();
  w.env.PATH = `${dirname(resticUnderTest().path)}:${w.env.PATH}`;
  w.write('docs/film.ISO', 'large');
  await w.restic('backup', w.path('docs'), '--tag=plan:docs', '--tag=created-by:laptop');
  const plan = { paths: [w.path('docs')], iexcludes: ['*.iso'], retention: { policyKeepLastN: 1 } };
  const repos = [{ id: 'usb', uri: w.path('repo'), password }];
  w.write('config.json', JSON.stringify({ repos, plans: [{ id: 'docs', repo: 'usb', ...plan }] }));

  expect((await w.cli('config', 'import', 'config.json')).stderr).toContain('is already there');
  rmSync(w.configFile);
  expect(await w.json('config', 'import', 'config.json')).toMatchObject({
    plans: ['docs'],
    notes: [],
  });
  expect(statSync(w.configFile).mode & 0o777).toBe(0o600);

  const [backup] = await w.json('run');
  const [old] = (await w.json('snapshots')).filter(({ plan }) => plan === null);
  await w.json('restore', 'docs', '--snapshot', old.id, '--to', 'out');
  expect(w.read(`out${w.path('docs/film.ISO')}`)).toBe('large');
  expect((await w.restic('ls', backup.snapshot_id)).stdout).not.toContain('film');

  await w.json('adopt', 'docs', old.id);
  await w.json('forget');
  expect((await w.json('snapshots')).map(({ id }) => id)).toEqual([backup.snapshot_id]);
});

it("tells how to keep an old Backrest's snapshots out of retention", async () => {
  const w = await createWorkspace();
  w.env.PATH = `${dirname(resticUnderTest().path)}:${w.env.PATH}`;
  await w.restic('backup', w.path('docs'), '--tag=plan:docs');
  const plan = { id: 'docs', repo: 'usb', paths: [w.path('docs')] };
  const plans = [{ ...plan, retention: { policyKeepLastN: 1 } }];
  w.write(
    'config.json',
    JSON.stringify({ repos: [{ id: 'usb', uri: w.path('repo'), password }], plans }),
  );
  rmSync(w.configFile);

  const { stdout } = await w.cli('config', 'import', 'config.json');
  const [, command] = /backup-cells (restic .*)/.exec(stdout);
  expect((await w.cli(...command.split(' '))).exitCode).toBe(0);
  await w.json('run');
  expect((await w.json('snapshots')).map(({ plan }) => plan)).toEqual([null, 'docs']);
});
