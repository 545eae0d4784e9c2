import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { resticPath } from '../../../../scripts/testbed/restic.mjs';
import { startWebService } from '../../test/web-service.js';
import { createWorkspace } from '../../test/workspace.js';

const fixtures = join(import.meta.dirname, '../../test/fixtures');
const archives = readdirSync(fixtures).filter((name) => name.startsWith('state-'));

test.each(archives)('all that is in %s still opens, and work goes on from it', async (name) => {
  const workspace = await createWorkspace();
  const { json, cli } = workspace;
  const service = await startWebService();
  Object.assign(workspace.env, { RESTIC: resticPath('0.14'), NOTICE_URL: service.url });
  await execa('rm', ['-rf', 'repo', 'docs'], { cwd: workspace.dir });
  await execa('tar', ['--no-same-owner', '-xzf', join(fixtures, name)], { cwd: workspace.dir });
  const { logged, waiting, hash, snapshots } = JSON.parse(workspace.read('expected.json'));

  const [killed, ...finished] = await json('audit', 'list');
  expect(killed).toMatchObject({ operation: 'backup', status: 'interrupted' });
  expect(finished).toMatchObject([waiting, ...logged]);
  expect(await json('audit', 'verify', '--expect', hash)).toMatchObject({ ok: true });
  expect(await json('snapshots')).toMatchObject(snapshots);

  await json('notify', 'retry');
  expect(service.received.map(({ body }) => JSON.parse(body).plan)).toEqual(['docs']);

  const [check] = await json('check');
  expect(check.details.read_data).toBe('2/3');

  // Only the stored baseline knows that this folder had a file.
  await execa('rm', ['-r', 'photos'], { cwd: workspace.dir });
  await execa('mkdir', ['photos'], { cwd: workspace.dir });
  const [backup] = JSON.parse((await cli('--json', 'backup')).stdout);
  expect(backup).toMatchObject({ host: 'fixture-host', details: { sound: false } });

  const daemon = cli('daemon');
  await expect.poll(async () => (await cli('jobs')).exitCode, { timeout: 60_000 }).toBe(0);
  daemon.kill('SIGTERM');
  const { exitCode, stderr } = await daemon;
  expect(stderr).not.toContain('schedule.json');
  expect(exitCode).toBe(0);
});
