import { renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../test/workspace.js';
import { RunForget } from '../forget/contract.js';
import { RestoreDump } from '../restore/contract.js';
import { RunBackup } from './contract.js';

/** Gives a function that makes a config file of its own, with a plan `docs` in one repository. */
async function setUp() {
  const w = await createWorkspace({ plans: { docs: { retention: { last: 1 } } } });
  const configOf = (name, docs) => async (route, body?) => {
    w.configFile = w.path(`${name}.yml`);
    w.configure({
      state_dir: `./${name}-state`,
      plans: { docs: { paths: [], exclude: [], dumps: [], ...docs } },
    });
    const { app, call } = await w.boot();
    return [await call(route, { plan: 'docs', ...body }).finally(() => app.close())].flat()[0];
  };
  return { w, configOf };
}

test("another config's dump of the same name replaces none of this one's", async () => {
  const { w, configOf } = await setUp();
  const shop = configOf('shop', { dumps: [{ name: 'db.sql', command: 'seq 20000' }] });
  const wiki = configOf('wiki', { dumps: [{ name: 'db.sql', command: 'echo pages' }] });
  await shop(RunBackup);
  expect(await wiki(RunBackup)).toMatchObject({ status: 'success' });
  await shop(RestoreDump, { command: 'tail -n 1 > last' });
  expect(w.read('last')).toBe('20000\n');
  await shop(RunBackup);
  expect((await shop(RunForget)).details.kept).toBe(2);
  await wiki(RestoreDump, { command: 'cat > last' });
  expect(w.read('last')).toBe('pages\n');
});

test("another config's wider path replaces nothing that its excludes may leave out", async () => {
  const { w, configOf } = await setUp();
  w.write('docs/letters/second.odt', 'the only copy');
  await configOf('ann', { paths: ['./docs/letters'] })(RunBackup);
  const admin = configOf('admin', { paths: ['./docs'], exclude: ['*.odt'] });
  await admin(RunBackup);
  expect((await admin(RunForget)).details.kept).toBe(2);
  await admin(RunBackup, { drop_sources: ['./docs/letters'] });
  expect((await admin(RunForget)).details.kept).toBe(1);
});

test('snapshots still age out when a config moves, or changes its own excludes', async () => {
  const { w, configOf } = await setUp();
  await configOf('old', { paths: ['./docs'], exclude: ['*.tmp'] })(RunBackup);
  renameSync(w.path('old.yml'), w.path('new.yml'));
  const moved = configOf('new', { paths: ['./docs'], exclude: ['*.tmp'] });
  await moved(RunBackup);
  expect((await moved(RunForget)).details.kept).toBe(1);
  const changed = configOf('new', { paths: ['./docs'], exclude: ['*.bak'] });
  await changed(RunBackup);
  expect((await changed(RunForget)).details.kept).toBe(1);
});
