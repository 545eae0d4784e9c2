import { chmodSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace, password } from '../../../test/workspace.js';
import { RunBackup } from '../../cells/backup/contract.js';
import { RunCheck } from '../../cells/check/contract.js';
import { RunForget } from '../../cells/forget/contract.js';

/** The real restic behind a script, for the faults that it cannot be made to show. */
async function bend(command, script) {
  const w = await createWorkspace({
    restic: './bent',
    plans: { docs: { retention: { last: 1 } } },
  });
  const real = `"${resticUnderTest().path}" "$@"`;
  w.write(
    'bent',
    `#!/bin/sh\n[ "$1" = ${command} ] || exec ${real}\n${script.replace('REAL', () => real)}\n`,
  );
  chmodSync(w.path('bent'), 0o755);
  const { call } = await w.boot();
  return { w, one: async (route, body = { plan: 'docs' }) => (await call(route, body))[0] };
}

test.each([
  ['an unknown exit code', 'REAL; exit 42', 'exit code 42'],
  ['death by a signal', 'kill -KILL $$', 'ended by SIGKILL'],
  ['no summary', 'REAL > /dev/null', 'could not be read'],
  ['a summary cut short', 'REAL | cut -c 1-80', 'could not be read'],
  [
    'a summary with no snapshot',
    `REAL | sed 's/,"snapshot_id":"[0-9a-f]*"//'`,
    'could not be read',
  ],
])('%s fails a backup', async (_fault, script, words) => {
  const { one } = await bend('backup', script);
  expect(await one(RunBackup)).toMatchObject({
    status: 'failed',
    error: expect.stringContaining(words),
  });
});

test('unknown fields and message types are ignored', async () => {
  const { one } = await bend(
    'backup',
    `echo '{"message_type":"novel"}'; REAL | sed 's/^{/{"novel":[1],/'`,
  );
  expect((await one(RunBackup)).status).toBe('success');
});

test('a check that does not say that it found nothing has not passed', async () => {
  const { one } = await bend('check', 'exit 0');
  expect((await one(RunCheck, { repository: 'local' })).status).toBe('failed');
});

test.each([
  ['a list that cannot be read', 'snapshots', 'REAL | cut -c 1-200', 'could not be read'],
  ['exit 0 with nothing removed', 'forget', 'exit 0', 'could not remove 1 of 1'],
])('%s fails a forget', async (_fault, command, script, words) => {
  const { w, one } = await bend(command, script);
  await one(RunBackup);
  await one(RunBackup);
  expect((await one(RunForget)).error).toContain(words);
  expect(readdirSync(w.path('repo/snapshots')).length).toBe(2);
});

test('a secret that restic prints is masked', async () => {
  const { one } = await bend('backup', 'echo "Fatal: bad $RESTIC_PASSWORD" >&2; exit 1');
  const record = await one(RunBackup);
  expect(record.error).toContain('bad ***');
  expect(JSON.stringify(record)).not.toContain(password);
});

test('a restic before 0.14 is refused', async () => {
  const { one } = await bend('version', 'echo restic 0.9.6 compiled with go1.12');
  expect((await one(RunBackup)).error).toContain('needs restic 0.14.0 or later');
});
