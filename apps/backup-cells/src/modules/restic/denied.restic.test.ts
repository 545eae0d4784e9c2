import { chmodSync, readdirSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunCheck } from '../../cells/check/contract.js';

test('a file of the repository that may not be read is no damage', async () => {
  const w = await createWorkspace({ restic: './restic' });
  // In a user namespace of its own, root too is held to a file's mode.
  const prefix = process.getuid() === 0 ? 'unshare --user' : '';
  w.write('restic', `#!/bin/sh\nexec ${prefix} ${resticUnderTest().path} "$@"\n`);
  chmodSync(w.path('restic'), 0o755);
  await w.restic('backup', w.path('docs'));
  const [index] = readdirSync(w.path('repo/index'));
  chmodSync(w.path('repo/index', index), 0);

  const { call } = await w.boot();
  const [{ error, error_code }] = await call(RunCheck, { repository: 'local' });
  expect(error_code).toBe('failed');
  expect(error).toMatch(/index\/\w+: permission denied.*chown -R/s);
  expect(readdirSync(w.path('repo/locks'))).toEqual([]);
});

test('a location that is a file fails without the 15 minutes that restic would try for', async () => {
  const w = await createWorkspace({ repositories: { local: { location: './docs/notes.txt' } } });
  const [{ error }] = await (await w.boot()).call(RunCheck, { repository: 'local' });
  expect(error).toContain('notes.txt is no folder');
});

test('a server that hangs up is reported while restic still tries', async () => {
  const server = createServer((socket) => socket.once('data', () => socket.resetAndDestroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const location = `rest:http://127.0.0.1:${server.address().port}/`;
  const w = await createWorkspace({ repositories: { local: { location } } });
  const listing = w.cli('snapshots');
  onTestFinished(() => void listing.kill('SIGINT'));
  const words = 'repository "local" cannot be reached';
  let said = '';
  listing.stderr.on('data', (text) => {
    if ((said += text).includes(words) && !listing.killed) listing.kill('SIGINT');
  });
  expect((await listing).stderr).toContain(words);
});
