import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, truncateSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startNats } from '../../../../../scripts/testbed/nats.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { aRun, stats } from '../../../test/audit-runs.js';
import { bootBrowse, flipByte, token, writerFor } from '../../../test/browse.js';
import { openPage } from '../../../test/browser.js';
import { startDaemon, until } from '../../../test/daemon.js';
import { createWorkspace } from '../../../test/workspace.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { pageLink } from './token.js';

const phone = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };
const dark = { colorScheme: 'dark' };
const at = (day) => ({ time: `2024-01-0${day}T00:00:00Z` });

/** The page on a repository that `fill` writes. */
async function browsing(fill, options) {
  const w = await createWorkspace({ plans: undefined, daemon: { restore_to: ['./out'] } });
  fill(await writerFor(w));
  const url = await (await bootBrowse(w)).serve();
  return { w, url, ...(await openPage(pageLink(url, token), options)) };
}

function twoSnapshots({ dir, file, snapshot }) {
  const letters = dir('letters', [file('to-bank.txt', 'Dear bank')]);
  const video = file('video.bin', randomBytes(300 * 1024));
  snapshot([dir('docs', [letters, file('notes.txt', 'first draft'), video])], at(1));
  snapshot([dir('docs', [letters, file('new.txt', 'new'), file('notes.txt', 'final')])], at(2));
}

test('with the daemon: run now, a deleted file back in three clicks, progress, cancel, the fleet', async () => {
  const nats = await startNats();
  onTestFinished(() => nats.close());
  const gate = 'until [ -e go ]; do sleep 0.1; done';
  const w = await createWorkspace({
    daemon: { listen: 0 },
    fleet: { nats: nats.url },
    plans: { docs: { schedule: '0 0 1 1 *', hooks: [{ on: ['snapshot_start'], command: gate }] } },
  });
  w.write('docs/letters/lost.txt', 'worth keeping\n');
  const daemon = w.cli('--json', 'daemon');
  onTestFinished(async () => void (daemon.kill('SIGINT'), await daemon));
  const { url } = await Promise.race([
    firstDocument(daemon),
    daemon.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
  const { page, link, button, see, lists, download, isAccessible } = await openPage(url);
  const plan = page.getByRole('region', { name: 'Plan docs in local' });
  await see('There is no sound backup yet', plan);
  expect(await plan.locator('time').getAttribute('datetime')).toMatch(/-01-01T00:00:00/);
  await see('Up', page.getByRole('row', { name: /test-host/ }));

  await button('Run now').click();
  await button('Cancel').waitFor();
  expect(await button('Run now').isDisabled()).toBe(true);
  await isAccessible();
  w.write('go', '');
  await see('The run succeeded');
  await see('Healthy', plan);
  await see('1 of 1 machine healthy');
  rmSync(w.path('docs/letters/lost.txt'));
  await w.restic('backup', w.path('docs'), '--host=test-host', '--tag=plan:docs');

  await link('Recover deleted').click();
  await link('lost.txt').click();
  expect(await download(button('Download version 1'))).toMatchObject({
    name: 'lost.txt',
    text: 'worth keeping\n',
  });
  await lists(['lost.txt']);

  await button('Close').click();
  await link('Overview').click();
  w.write('docs/sparse.bin', '');
  truncateSync(w.path('docs/sparse.bin'), 2 ** 39);
  await button('Run now').click();
  await see(/of 512\.0 GiB/, plan);
  await button('Cancel').click();
  await see('The run was cancelled');
  await link('See the history').click();
  await see('Cancelled', page.getByRole('row', { name: /Backup docs/ }));
});

async function firstDocument({ stdout }) {
  let text = '';
  for await (const chunk of stdout.iterator({ destroyOnReturn: false })) {
    if ((text += chunk).trimEnd().endsWith('}')) break;
  }
  return JSON.parse(text);
}

test('the calendar and the chart lead to the history, its filters and hook output', async () => {
  const w = await createWorkspace();
  const browse = await bootBrowse(w, ['Browse', 'Audit', 'Status']);
  const ago = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
  const sized = (bytes, data_added = 10) => ({
    sound: true,
    stats: stats({ total_bytes_processed: bytes, data_added }),
  });
  const hook = { name: 'stop', condition: 'snapshot_start', ok: false, output: '<b>busy</b>' };
  for (const run of [
    { started_at: ago(9), details: sized(2048, 2 ** 30) },
    { started_at: ago(6), status: 'failed', error: 'A hook failed.', hooks: [hook] },
    { started_at: ago(3), details: sized(4096) },
    { started_at: ago(2), details: sized(2 ** 30), host: 'another' },
  ]) {
    await browse.call(FinishRun, aRun({ snapshot_id: 'a'.repeat(64), ...run }));
  }
  const { page, link, choose, see, isAccessible } = await openPage(
    pageLink(await browse.serve(), token),
    { ...phone, ...dark },
  );
  await page.getByRole('img', { name: /^From 2\.0 KiB .* to 4\.0 KiB/ }).waitFor();
  const heights = await page
    .locator('.growth rect')
    .evaluateAll((bars) => bars.map((bar) => bar.height.baseVal.value));
  expect(heights).toEqual([expect.toSatisfy((first) => first > 30 && first <= 34), 1]);
  await see('The bars are on a logarithmic scale.');
  await see(/^3 runs since .* 1 failed$/);
  await see('Not scheduled');
  expect(await page.getByText('Run now').count()).toBe(0);
  await isAccessible();

  await link(/1 failed$/).click();
  await link('Backup docs').click();
  await see('<b>busy</b>', page.getByRole('region', { name: 'Output of hook 1' }));
  await isAccessible();
  await page.keyboard.press('Escape');
  await page.waitForURL((url) => !url.hash.includes('run='));
  await choose('Status', 'Success');
  await link('Clear the filters').click();
  await link('Backup docs').nth(3).waitFor();
  await isAccessible();
});

test('files: merged or one snapshot, versions, search, changes, a zip and bookmarks', async () => {
  const { page, link, button, choose, see, lists, download, isAccessible } =
    await browsing(twoSnapshots);
  await lists(['letters', 'new.txt', 'notes.txt', 'video.bin']);
  expect(page.url()).not.toContain(token);
  await see('Deleted', page.getByRole('row', { name: /video/ }));
  await isAccessible();
  const zip = await download(button('Download letters as a zip'));
  expect(String(execFileSync(program('unzip'), ['-p', zip.file, 'letters/to-bank.txt']))).toBe(
    'Dear bank',
  );

  await link('notes.txt').click();
  await button('Preview version 1').click();
  await see('first draft');
  await isAccessible();
  await page.reload();
  expect((await download(button('Download version 2'))).text).toBe('final');
  await button('Close').click();

  await link('Changes').click();
  await lists(['new.txt', 'notes.txt', 'video.bin']);
  expect(await page.locator('[role=gridcell] > .badge').allTextContents()).toEqual([
    'Added',
    'Modified',
    'Removed',
  ]);
  await isAccessible();
  await link('Browse').click();
  await lists(['letters', 'new.txt', 'notes.txt', 'video.bin']);
  await choose('Snapshot', { index: 2 });
  await lists(['letters', 'notes.txt', 'video.bin']);
  await page.getByRole('searchbox').fill('*BANK*');
  await lists(['to-bank.txt']);
  await page.getByRole('searchbox').fill('nothing');
  await see('No name matches');
});

const namesIn = ({ file }) =>
  String(execFileSync(program('unzip'), ['-Z1', file]))
    .trim()
    .split('\n')
    .sort();

test('a list says so when its newest snapshot is not sound', async () => {
  const { page, see, lists } = await browsing(({ dir, file, snapshot }) => {
    snapshot([dir('docs', [file('a', 'whole')])], at(1));
    snapshot([dir('docs', [file('a', ''), file('b', '')])], { ...at(2), tags: ['unsound'] });
  });
  await see(/is not sound: files may be missing/);
  await page.getByLabel('Snapshot').first().selectOption({ index: 2 });
  await lists(['a']);
  expect(await page.getByText('files may be missing').count()).toBe(0);
});

test('a download or a restore holds what is listed or ticked', async () => {
  const { w, page, link, button, see, lists, download, isAccessible } =
    await browsing(twoSnapshots);
  const tick = (name) => page.getByRole('checkbox', { name, exact: true });
  await see('9 B', page.getByRole('row', { name: /letters/ }));
  await see('rw-r--r--', page.getByRole('row', { name: /video.* 1000:1000/ }));
  expect(namesIn(await download(button(/^Download folder/)))).toEqual(
    ['', 'letters/', 'letters/to-bank.txt', 'new.txt', 'notes.txt', 'video.bin'].map(
      (it) => `docs/${it}`,
    ),
  );
  await tick('Select new.txt').check();
  await tick('Select video.bin').click({ modifiers: ['Shift'] });
  await tick('Select notes.txt').uncheck();
  await see('2 selected');
  await isAccessible();
  expect(namesIn(await download(button('Download the selection')))).toEqual([
    'docs/',
    'docs/new.txt',
    'docs/video.bin',
  ]);

  await link('Deleted').click();
  await lists(['video.bin']);
  await button('Restore all…').click();
  await see('as it was last backed up, deleted files included');
  await see('For the original place, browse to');
  await page.getByLabel('Folder on the machine').fill(w.path('docs'));
  await button('Restore').click();
  await see('is outside the folders that may be written', page.getByRole('alert'));
  await isAccessible();
  await page.getByLabel('Folder on the machine').fill(w.path('out'));
  await button('Restore').click();
  await see('The restore is done');
  expect(readdirSync(w.path('out'))).toEqual(['video.bin']);
  await isAccessible();
  await button('Dismiss the result').click();

  await link('Browse').click();
  await link('notes.txt').click();
  await button('Restore version 1').click();
  await see(/^As it is in snapshot \w{8}\.$/);
  await page.getByLabel('Folder on the machine').fill(w.path('out'));
  await button('Restore').click();
  await see('Restored 1 file (11 B)');
  expect(w.read('out/notes.txt')).toBe('first draft');

  await button('Restore folder…').click();
  await button('Restore').click();
  await see('Restored 4 files');
  expect(await page.getByText('Restored 1 file').isVisible()).toBe(false);
  await page.getByText('1 earlier restore').click();
  await see('Restored 1 file');
  await isAccessible();
});

test('a list that a forget has overtaken gives no zip and no restore with fewer files', async () => {
  let old;
  const { w, page, button, see, lists } = await browsing(({ dir, file, snapshot }) => {
    const kept = file('kept', 'x');
    old = snapshot([dir('sub', [file('lost', 'x'), kept]), kept], at(1));
    snapshot([dir('sub', [kept]), kept], at(2));
  });
  await lists(['sub', 'kept']);
  rmSync(w.path('repo/snapshots', old));
  const headers = { authorization: `Bearer ${token}` };
  const data = { repository: 'local', snapshot: old };
  const gone = () =>
    page.request.post(new URL('ui/Browse/List', page.url()).href, { headers, data });
  await until(async () => expect((await gone()).status()).toBe(404));
  await button('Download sub as a zip').click();
  await see('has been forgotten since this list was read', page.getByRole('alert'));
  await button('Restore folder…').click();
  await button('Restore').click();
  await see('has been forgotten since this list was read', page.getByRole('dialog'));
});

test('the table of snapshots leads to changes, which compare a plan with itself', async () => {
  const { page, link, see, lists, isAccessible } = await browsing(({ file, snapshot }) => {
    snapshot([file('a', 'one')], { ...at(1), tags: ['plan:docs', 'monthly'] });
    snapshot([file('other', 'x')], { ...at(2), tags: ['plan:pics', 'unsound'] });
    snapshot([file('a', 'one'), file('b', 'more')], { ...at(3), tags: ['plan:docs'] });
  }, phone);
  await link('Snapshots').click();
  await see('7 B', page.getByRole('row', { name: /^3 Jan.* docs/ }));
  await see('Not sound', page.getByRole('row', { name: /^2 Jan.* pics/ }));
  await see('monthly', page.getByRole('row', { name: /^1 Jan/ }));
  await isAccessible();
  await page.evaluate("location.hash = '#/files?series=all&tab=changes'");
  await lists(['b']);
});

test("with the daemon: a plan's upkeep, and a restore that outlives the tab and a reload", async () => {
  const w = await createWorkspace({
    daemon: { listen: 0, restore_to: ['./out'] },
    plans: {
      docs: { retention: { last: 1 }, schedule: '0 0 1 1 *' },
      shop: { repository: 'local', dumps: [{ name: 'shop.sql', command: 'false --key=hunter2' }] },
    },
  });
  for (const text of ['one', 'two']) {
    w.write('docs/notes.txt', text);
    await w.json('backup', 'docs');
  }
  const daemon = await startDaemon(w);
  const { page, link, button, choose, see, isAccessible } = await openPage(
    pageLink(daemon.url, daemon.token),
  );
  const first = page.getByRole('region', { name: /^Plan/ }).first();
  await see('Last good backup', first);
  await link('Manage').first().click();
  await see('the dump shop.sql');
  expect(await (await daemon.request('/ui/Browse/Plan', { plan: 'shop' })).text()).not.toContain(
    'hunter2',
  );

  await choose('Plan', 'docs');
  await see('the last 1');
  await see('Would remove 1 snapshot, keep 1');
  await isAccessible();
  await button('Forget…').click();
  await see('Would remove 1 snapshot', page.getByRole('dialog'));
  await isAccessible();
  expect(readdirSync(w.path('repo/snapshots'))).toHaveLength(2);
  await button('Forget').click();
  await see('Would remove 0 snapshots, keep 1');
  await button('Prune…').click();
  await button('Prune').click();
  await see('The prune succeeded');
  await button('Check').click();
  await see('The check succeeded');
  await button('Drill').click();
  await see('The drill succeeded');
  await link('See the snapshots').click();
  await see('Sound', page.getByRole('row', { name: /docs/ }));

  const { blob, file, snapshot } = await writerFor(w);
  const content = Array(100_000).fill(blob('data', Buffer.alloc(2 ** 20)));
  const endless = {
    repository: 'local',
    snapshot: snapshot([{ ...file('huge'), content }]),
    path: '/',
    to: w.path('out'),
  };
  await daemon.request('/ui/Browse/StartRestore', endless);
  daemon.signal('SIGHUP');
  await expect.poll(daemon.log, { timeout: 60_000 }).toContain('was reloaded');
  await page.reload();
  await see(/of 97\.7 GiB/);
  await isAccessible();
  await button('Cancel').click();
  await see('The restore was cancelled');
  expect(readdirSync(w.path('out'))).toEqual([]);

  await daemon.request('/ui/Browse/StartRestore', endless);
  await page.reload();
  await see(/of 97\.7 GiB/);
  daemon.signal('SIGTERM');
  expect(await daemon.exitCode()).toBe(0);
  expect(readdirSync(w.path('out'))).toEqual([]);
}, 300_000);

test("a proxy's refusal does not pass for a wrong token, and signing out forgets the token", async () => {
  const { page, button, see, lists } = await browsing(twoSnapshots);
  await see('4 items');
  const html = { contentType: 'text/html', body: '<h1>Sign in</h1>' };
  for (const answer of [
    { status: 401, ...html },
    html,
    { status: 302, headers: { location: '/login' } },
  ]) {
    await page.route('**/ui/session', (route) => route.fulfill(answer), { times: 1 });
    await page.reload();
    await see('A proxy in front of backup-cells asks you to sign in');
    await button('Reload').click();
    await lists(['letters', 'new.txt', 'notes.txt', 'video.bin']);
  }
  await button('Sign out').click();
  await see('backup-cells daemon link');
  expect(await page.evaluate('JSON.stringify(localStorage)')).not.toContain(token);
});

test('space: the treemap, and what forgetting would free', async () => {
  const { page, link, see, isAccessible } = await browsing(twoSnapshots, { ...phone, ...dark });
  await link('Space').click();
  const map = page.getByRole('region', { name: 'Treemap' });
  await see('video.bin', map);
  await page.getByRole('checkbox', { name: /^1 Jan/ }).check();
  await see(/would free 30\d\.\d KiB/);
  await isAccessible();
  await map.getByText('video.bin').click();
  await see('Deleted since', page.getByRole('dialog'));
});

test('backed-up markup and names stay text', async () => {
  const name = '<img src=x onerror=alert(1)>';
  const svg = '<svg xmlns="http://www.w3.org/2000/svg" onload="alert(2)"/>';
  const { page, link, button, see, lists, download } = await browsing(({ file, snapshot }) =>
    snapshot([
      file(name, '<script>alert(3)</script>'),
      file('a.svg', svg),
      file('b\\xff%#?', 'odd'),
    ]),
  );
  await lists([name, 'a.svg', 'b\\xff%#?']);
  expect((await download(button('Download b\\xff%#?'))).text).toBe('odd');
  await link(name).click();
  await see('<script>alert(3)</script>');
  await button('Close').click();
  await link('a.svg').click();
  await see(svg);

  const [saved] = await Promise.all([
    page.waitForEvent('download'),
    button('Download version 1').click(),
  ]);
  await expect(page.goto(saved.url())).rejects.toThrow('Download is starting');
});

test('a folder of 100,000 entries holds few rows, and the keyboard reaches them all', async () => {
  const { page, link, see, lists } = await browsing(({ dir, file, snapshot }) => {
    const many = Array.from({ length: 99_999 }, (_, at) => ({ name: `f${at}`, type: 'file' }));
    snapshot([...many, dir('first', [file('inside', 'x')])]);
  });
  await see('100,000 items');
  await link('first').press('End');
  await page.locator('a:focus', { hasText: 'f99998' }).waitFor();
  await link('f99990').waitFor();
  expect(await page.getByRole('row').count()).toBeLessThan(60);
  await page.keyboard.press('Home');
  await page.locator('a:focus', { hasText: 'first' }).press('Enter');
  await lists(['inside']);
  await page.locator('a:focus', { hasText: 'inside' }).waitFor();
});

test('no token, no snapshot, damage and a lost server each say so', async () => {
  const w = await createWorkspace({ plans: undefined });
  const url = await (await bootBrowse(w)).serve();
  const { page, link, button, see, isAccessible } = await openPage(`${url}/#/files`);
  await page.getByLabel('Link or token').fill('a guess');
  await button('Continue').click();
  await see('The last token was not accepted');
  await isAccessible();
  await page.getByLabel('Link or token').fill(pageLink(url, token));
  await button('Continue').click();
  await see('No snapshots yet');

  twoSnapshots(await writerFor(w));
  flipByte(w.packs()[0], 100_000);
  await expect
    .poll(
      async () => {
        await page.reload();
        await see(/No snapshots yet|4 items/);
        return page.getByText('4 items').count();
      },
      { timeout: 60_000, interval: 500 },
    )
    .toBe(1);
  await button('Download video.bin').click();
  await see('Cannot read /docs/video.bin', page.getByRole('alert'));

  await page.context().setOffline(true);
  await link('letters').click();
  await see('The server does not answer');
  await page.context().setOffline(false);
  await link('to-bank.txt').or(button('Try again')).click();
  await see('to-bank.txt');
});
