import { appendFileSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { resticPath } from '../../../../../scripts/testbed/restic.mjs';
import { startDaemon } from '../../../test/daemon.js';
import { startWebService } from '../../../test/web-service.js';
import { createWorkspace } from '../../../test/workspace.js';
import { locationHash } from '../config/hashes.js';

const fixtures = join(import.meta.dirname, '../../../test/fixtures');
const archives = readdirSync(fixtures).filter((name) => name.startsWith('state-'));

test.each(archives)('all that is in %s still opens, and work goes on from it', async (name) => {
  const workspace = await createWorkspace();
  const { json, cli, path } = workspace;
  const service = await startWebService();
  Object.assign(workspace.env, { RESTIC: resticPath('0.14'), NOTICE_URL: service.url });
  for (const own of ['repo', 'docs']) rmSync(path(own), { recursive: true });
  await execa('tar', ['--no-same-owner', '-xzf', join(fixtures, name)], { cwd: workspace.dir });
  const { logged, waiting, hash, snapshots } = JSON.parse(workspace.read('expected.json'));

  // Some files are named for the repository's location, which was another when they were written.
  const before = logged.find(({ details }) => details.location_hash)?.details.location_hash;
  const now = locationHash({ location: path('repo') });
  for (const file of before ? readdirSync(path('state'), { recursive: true }) : []) {
    if (basename(file).includes(before))
      renameSync(path('state', file), path('state', file.replace(before, now)));
  }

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
  rmSync(path('photos'), { recursive: true });
  mkdirSync(path('photos'));
  const [backup] = JSON.parse((await cli('--json', 'backup')).stdout);
  expect(backup).toMatchObject({ host: 'fixture-host', details: { sound: false } });

  appendFileSync(workspace.configFile, 'daemon: { listen: 0 }\n');
  const daemon = await startDaemon(workspace);
  expect((await cli('jobs')).exitCode).toBe(0);
  daemon.signal('SIGTERM');
  expect(await daemon.exitCode()).toBe(0);
  expect(daemon.log()).not.toContain('schedule.json');
});
