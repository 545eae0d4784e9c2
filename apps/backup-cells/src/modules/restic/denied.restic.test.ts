import { chmodSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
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
