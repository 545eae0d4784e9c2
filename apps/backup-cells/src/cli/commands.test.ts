import { copyFileSync, mkdirSync, renameSync } from 'node:fs';
import { hostname } from 'node:os';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { bin, createWorkspace } from '../../test/workspace.js';
import { parseMoment } from './moment.js';
import { progressLine } from './progress.js';

test('a plan that fails does not stop the rest, and the worst outcome decides', async () => {
  const w = await createWorkspace({
    host: undefined,
    repositories: { away: { location: './unmounted', password: 'pw-away' } },
    plans: {
      docs: { repository: 'away' },
      partial: { repository: 'local', paths: ['./docs', './gone\x1b[2J'] },
    },
  });
  const { exitCode, stdout, stderr } = await w.cli('backup');
  expect(exitCode).toBe(10);
  expect(stdout).toMatch(/^backup docs \(away\): failed.*\nbackup partial \(local\): warning/);
  expect(stderr).toContain('gone\\x1b[2J does not exist');
  expect((await w.cli('exists', 'away')).exitCode).toBe(10);

  w.write(
    'state/host.json',
    w.read('state/host.json').replace(JSON.stringify(hostname()), '"remembered"'),
  );
  expect((await w.cli('backup', 'partial')).exitCode).toBe(3);
  expect(await w.json('snapshots', 'partial', '--group-by', 'host', '--latest', '1')).toMatchObject(
    [
      { group: { host: hostname() }, snapshots: [{ sound: false }] },
      { group: { host: 'remembered' } },
    ],
  );
});

test.each([
  [['backup', 'dcs'], 'Did you mean "docs"?'],
  [['bakcup'], 'Did you mean backup?'],
  [['check', '--read-data-subset', '0%'], 'not a subset'],
  [['restore', 'docs'], '--to DIR'],
  [['restore', 'docs', '--to', 'out', '--include', ''], 'is empty'],
  [['copy'], 'No plan has a "copy"'],
  [['adopt', 'docs'], 'Say which snapshots'],
  [['-c', 'nowhere.yml', 'backup'], 'nowhere.yml: it does not exist'],
])('%j is wrong usage', async (args, words) => {
  const { exitCode, stdout, stderr } = await (await createWorkspace()).cli('--json', ...args);
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining(words)]);
  expect(JSON.parse(stdout).error).toContain(words);
});

test('--at says that 6m is minutes, and --tag a,b asks for both tags', async () => {
  const w = await createWorkspace();
  await w.restic('backup', 'docs', '--host=test-host', '--tag=plan:docs,a,b');
  expect((await w.cli('restore', 'docs', '--to=out', '--at=6m')).stderr).toContain('in minutes');
  expect(await w.json('snapshots', '--tag=b,a')).toHaveLength(1);
});

test('the config is looked for in its four places, in order', async () => {
  const w = await createWorkspace();
  const found = async (...args) => (await w.json(...args, 'config', 'check')).config;
  mkdirSync(w.path('.config/backup-cells'), { recursive: true });
  w.configure({ plans: { docs: { paths: [w.path('docs')] } } });
  for (const name of ['named.yml', 'env.yml', '.config/backup-cells/config.yml'])
    copyFileSync(w.configFile, w.path(name));
  w.env.BACKUP_CELLS_CONFIG = 'env.yml';
  expect(await found('-c', 'named.yml')).toBe(w.path('named.yml'));
  expect(await found()).toBe(w.path('env.yml'));
  delete w.env.BACKUP_CELLS_CONFIG;
  expect(await found()).toBe(w.configFile);
  renameSync(w.configFile, w.path('away.yml'));
  expect(await found()).toBe(w.path('.config/backup-cells/config.yml'));
});

test('config schema describes every key', async () => {
  const schema = await (await createWorkspace()).json('config', 'schema');
  const { repositories, plans } = schema.properties;
  const keys = [schema, repositories.additionalProperties, plans.additionalProperties].flatMap(
    (it) => Object.entries(it.properties),
  );
  expect(keys.length).toBeGreaterThan(40);
  expect(keys.filter(([, value]) => !value.description).map(([key]) => key)).toEqual([]);
  expect(repositories.additionalProperties.required).toEqual(['location']);
  // A plan may get its repository from `defaults`.
  expect(plans.additionalProperties.required).toBeUndefined();
});

test("bash completes commands, options and the config's names", async () => {
  const w = await createWorkspace();
  const script = `backup-cells() { "${process.execPath}" "${bin}" "$@"; }
    eval "$(backup-cells completion bash)"
    try() { COMP_WORDS=(backup-cells "$@"); COMP_CWORD=$#; _backup_cells; echo "\${COMPREPLY[*]}"; }
    try sna; try backup ''; try restore docs --sp; try forget -r ''`;
  const { stdout } = await execa('bash', ['-c', script], { cwd: w.dir });
  expect(stdout.split('\n')).toEqual(['snapshots', 'docs', '--sparse', 'local']);
});

test('the progress bar has bytes, files and time left, and fits the terminal', () => {
  const progress = {
    operation: 'backup',
    plan: 'docs',
    bytes_done: 2 ** 29,
    bytes_total: 2 ** 31,
    files_done: 1200,
    files_total: 5000,
    seconds_left: 90,
  };
  const figures = '25%  512.0 MiB / 2.0 GiB  1,200 / 5,000 files  1m 30s left';
  expect(progressLine(progress, 120)).toBe(`backup docs █████░░░░░░░░░░░░░░░ ${figures}`);
  expect(progressLine(progress, 72)).toBe(`backup docs ${figures}`);
});

test('a day stands for its first or its last moment, and one that does not exist is refused', () => {
  expect(parseMoment('2026-03-31', 'start')).toBe(new Date(2026, 2, 31).toISOString());
  expect(parseMoment('2026-03-31', 'end')).toBe(
    new Date(2026, 2, 31, 23, 59, 59, 999).toISOString(),
  );
  expect(parseMoment('2026-03-31 14:00+02:00', 'start')).toBe('2026-03-31T12:00:00.000Z');
  expect(Date.now() - Date.parse(parseMoment('2d', 'end'))).toBeCloseTo(172_800_000, -5);
  for (const text of ['2026-02-30', '01/02/2026', 'yesterday', '2026-03-31 25:00']) {
    expect(() => parseMoment(text, 'end')).toThrow('is not a time');
  }
});
