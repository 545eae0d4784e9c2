import { once } from 'node:events';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { backUp, writerFor } from '../../../test/browse.js';
import { until } from '../../../test/daemon.js';
import { createWorkspace, password } from '../../../test/workspace.js';
import { listen } from '../../server/web/listen.js';

async function start(w, ...flags) {
  const running = w.cli('browse', '--listen', '0', ...flags);
  onTestFinished(() => void running.kill());
  const [line] = await Promise.race([
    once(running.stdout, 'data'),
    running.then(({ stderr }) => [stderr]),
  ]);
  expect(String(line)).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#token=[\w-]{16,}\n$/);
  const [url, token] = String(line).trim().split('#token=');
  const get = (path) => fetch(url + path, { headers: { authorization: `Bearer ${token}` } });
  const post = (service, body) =>
    fetch(`${url}ui/Browse/${service}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  return { running, token, get, post };
}

async function withoutConfig() {
  const w = await createWorkspace();
  await backUp(w);
  rmSync(w.configFile);
  w.env.RESTIC_REPOSITORY = 'repo';
  return w;
}

test('it serves the config under the token of a file, until it is told to stop', async () => {
  const w = await createWorkspace();
  w.write('token', '\uFEFFa-token-that-stays-the-same\r\n');
  const { running, token, get } = await start(w, '--token-file', 'token');
  expect(token).toBe('a-token-that-stays-the-same');
  expect(await (await get('ui/session')).json()).toMatchObject({
    plans: [{ name: 'docs' }],
    daemon: false,
  });
  running.kill('SIGINT');
  expect((await running).exitCode).toBe(0);
});

test("with no config, restic's variables are enough, and neither restic nor a state folder is needed", async () => {
  const w = await withoutConfig();
  w.write('pass${word}', `${password}\n`);
  Object.assign(w.env, {
    RESTIC_PASSWORD_FILE: 'pass${word}',
    RESTIC_PASSWORD: 'the file wins',
    PATH: '/nowhere',
  });
  const { get } = await start(w);
  expect(await (await get('ui/download?repository=default&path=/docs/notes.txt')).text()).toBe(
    'some notes\n',
  );
  expect(existsSync(w.path('.local'))).toBe(false);
});

test('what keeps it from starting is named, with the exit code of its kind', async () => {
  const w = await withoutConfig();
  const taken = await listen(() => {}, { host: '127.0.0.1', port: 0 });
  onTestFinished(() => taken.close());
  for (const [env, exitCode, words] of [
    [{}, 2, 'There is no password'],
    [{ RESTIC_PASSWORD: 'guess' }, 12, 'opens none of its keys'],
    [{ RESTIC_PASSWORD: password }, 1, 'another program has that port'],
    [{ RESTIC_REPOSITORY: 'elsewhere' }, 10, 'no repository there'],
    [{ RESTIC_REPOSITORY: '' }, 2, 'nothing to browse'],
  ]) {
    Object.assign(w.env, env);
    const result = await w.cli('browse', '--listen', new URL(taken.url).port);
    expect([result.exitCode, result.stderr]).toEqual([exitCode, expect.stringContaining(words)]);
  }
});

test('--restore-to lets the page restore, also with no config, and Ctrl-C leaves no part of a file', async () => {
  const w = await withoutConfig();
  w.env.RESTIC_PASSWORD = password;
  const { blob, file, snapshot } = await writerFor(w);
  const content = Array(100_000).fill(blob('data', Buffer.alloc(2 ** 20)));
  snapshot([file('a', 'small'), { ...file('b'), content }]);
  const { running, post } = await start(w, '--restore-to', 'out');
  const selection = { repository: 'default', snapshot: 'latest', path: '/' };
  expect((await post('StartRestore', { ...selection, to: w.path('out') })).status).toBe(200);
  await until(() =>
    expect([w.read('out/a'), readdirSync(w.path('out')).length]).toEqual(['small', 2]),
  );
  running.kill('SIGINT');
  expect((await running).exitCode).toBe(0);
  expect(readdirSync(w.path('out'))).toEqual(['a']);
  w.configure({ state_dir: undefined });
  expect(JSON.stringify(await w.json('audit', 'list'))).toMatch(/"restore".*"interrupted"/);
});
