import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../../../../scripts/testbed/postgres.mjs';
import { resticUnderTest } from '../../../../scripts/testbed/restic.mjs';
import { createWorkspace, password } from '../../test/workspace.js';

const retention = { last: 3, daily: 7, weekly: 5, monthly: 12 };

async function expectMainJob(w) {
  w.write('docs/photo', randomBytes(2_000_000));
  const runs = await w.json('run');
  await w.restic('restore', 'latest', '--target=out');
  await execa('diff', ['-r', w.path('docs'), w.path('out', w.path('docs'))]);

  const log = await w.json('audit', 'list');
  expect(log).toMatchObject([
    { operation: 'check', status: 'success', repository: 'local' },
    { operation: 'forget', status: 'success', plan: 'docs' },
    {
      operation: 'backup',
      status: 'success',
      snapshot_id: expect.stringMatching(/^[0-9a-f]{64}$/),
    },
  ]);
  expect(log.map(({ id }) => id).reverse()).toEqual(runs.map(({ id }) => id));
}

test('from config init to a snapshot that plain restic restores, logged in SQLite', async () => {
  const w = await createWorkspace();
  rmSync(w.configFile);
  rmSync(w.path('repo'), { recursive: true });
  w.env.PATH = `${dirname(resticUnderTest().path)}:${w.env.PATH}`;

  const written = await w.cli('config', 'init', 'docs', 'repo');
  expect(written.stderr).toContain('KEEP A COPY');
  expect(statSync(w.path('backup-cells.password')).mode & 0o777).toBe(0o600);
  expect(w.read('backup-cells.password').trim().length).toBe(32);
  expect((await w.cli('config', 'init', 'docs', 'repo')).stderr).toContain('already there');

  w.write('backup-cells.password', password);
  w.write('backup-cells.yml', w.read('backup-cells.yml').replaceAll('main', 'local'));
  expect(await w.json('init')).toEqual([{ repository: 'local', created: true }]);
  await expectMainJob(w);
});

test('the same, logged in PostgreSQL', async () => {
  const server = await startPostgres();
  onTestFinished(() => server.close());
  const w = await createWorkspace({
    audit: { url: await server.createDatabase() },
    plans: { docs: { retention } },
  });
  await w.json('db', 'migrate');
  const before = readFileSync(w.path('repo/config'));
  expect(await w.json('init')).toEqual([{ repository: 'local', created: false }]);
  expect(readFileSync(w.path('repo/config'))).toEqual(before);
  await expectMainJob(w);
});

test.each([
  [
    'a wrong password',
    { repositories: { local: { password: 'not-the-one' } } },
    12,
    /password .* is wrong/,
  ],
  [
    'a missing repository',
    { repositories: { local: { location: './unmounted' } } },
    10,
    /does not exist at/,
  ],
  ['a missing restic', { restic: './no-restic' }, 1, /no-restic" was not found/],
  [
    'a broken config',
    { plans: { docs: { exlude: ['x'] } } },
    2,
    /yml:\d+: plans.docs.exlude: .*"exclude"/,
  ],
])('%s gives one message and its exit code', async (_fault, overrides, code, words) => {
  const w = await createWorkspace(overrides);
  const { exitCode, stdout, stderr } = await w.cli('--json', 'run');
  expect({ exitCode, lines: stderr.split('\n') }).toEqual({
    exitCode: code,
    lines: [expect.stringMatching(words)],
  });
  expect(JSON.stringify(JSON.parse(stdout))).toContain('"error_code"');
  expect(existsSync(w.path('unmounted'))).toBe(false);
});
