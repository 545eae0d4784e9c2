import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { bootBrowse, writerFor } from '../../../../test/browse.js';
import { createWorkspace } from '../../../../test/workspace.js';
import { nameMatcher } from './search.js';

const photo = randomBytes(50_000);

/** Four days of a plan's `/home/docs`, and one snapshot of the same plan on another host. */
async function history() {
  const w = await createWorkspace();
  const { dir, file, snapshot } = await writerFor(w);
  const day = (n, nodes, fields) =>
    snapshot([dir('home', [dir('docs', nodes)])], {
      time: `2024-01-0${n}T00:00:00Z`,
      tags: ['plan:docs'],
      ...fields,
    });
  const trip = dir('trip', [file('Beach.JPG', photo), file('copy.jpg', photo)]);
  const work = (...nodes) => dir('work', [file('plan.txt', 'plan'), ...nodes]);
  const ids = [
    day(1, [file('notes', 'one'), file('thing', 'a file'), trip, work(file('tax.pdf', 'tax'))]),
    day(2, [file('notes', 'two'), trip, work(file('tax.pdf', 'tax'))]),
    day(3, [file('notes', 'one'), dir('thing', []), work(file('tax.pdf', 'tax'))]),
    day(4, [{ ...file('notes', 'one'), mode: 0o600 }, dir('thing', []), work()], {
      paths: ['/other'],
    }),
  ];
  day(5, [file('laptop', 'x')], { hostname: 'laptop' });
  const browse = await bootBrowse(w);
  const { series } = await browse.series();
  return { browse, ids, all: series, series: series[1].id };
}

const told = ({ entries }) =>
  entries.map(
    ({ name, type, deleted }) => `${name}${type === 'dir' ? '/' : ''}${deleted ? ' deleted' : ''}`,
  );

test("a plan's snapshots on one host are a series, though its paths changed", async () => {
  const { all, ids } = await history();
  expect(all.map(({ host, plan }) => `${plan}@${host}`)).toEqual(['docs@laptop', 'docs@test-host']);
  expect(all[1].snapshots.map(({ id }) => id)).toEqual(ids.toReversed());
});

test('a merged folder has all that it ever held, each from the last snapshot that had it', async () => {
  const { browse, series, ids } = await history();
  const listing = await browse.list({ series });
  expect(listing.path).toBe('/home/docs');
  expect(told(listing).sort()).toEqual([
    'notes',
    'thing deleted',
    'thing/',
    'trip/ deleted',
    'work/',
  ]);
  const entry = (name) => listing.entries.find((one) => one.name === name);
  expect(listing.snapshots[entry('trip').snapshot].id).toBe(ids[1]);
  expect(entry('notes')).toMatchObject({ versions: 2, size: 3, mtime: '2024-05-06T05:08:09.123Z' });
  expect(await browse.list({ series, path: '/home/docs/trip' })).toMatchObject({
    deleted: true,
    snapshot: 2,
  });
  expect(told(await browse.list({ snapshot: ids[1].slice(0, 8) }))).toEqual([
    'trip/',
    'work/',
    'notes',
  ]);
  await expect(browse.list({ series, path: '/home/../etc' })).rejects.toThrow(
    'no folder /home/../etc',
  );
});

test("across series, one host's files are not deleted for being absent on another", async () => {
  const { browse } = await history();
  expect(told(await browse.list()).sort()).toEqual([
    'laptop',
    'notes',
    'thing deleted',
    'thing/',
    'trip/ deleted',
    'work/',
  ]);
});

test('versions differ by content alone', async () => {
  const { browse, series, ids } = await history();
  expect(await browse.versions({ series, path: '/home/docs/notes' })).toMatchObject({
    deleted: false,
    versions: [
      { snapshots: 3, first: { id: ids[0] }, last: { id: ids[3] }, mode: 0o600 },
      { snapshots: 1, first: { id: ids[1] }, last: { id: ids[1] } },
    ],
  });
  expect(await browse.versions({ series, path: '/home/docs/work/tax.pdf' })).toMatchObject({
    deleted: true,
  });
});

test('search finds names at any depth, and deleted things come latest loss first', async () => {
  const { browse, series } = await history();
  const find = (question) => browse.search({ series, path: '/home/docs', ...question });
  expect(told(await find({ query: '*.jpg' }))).toEqual([
    'trip/Beach.JPG deleted',
    'trip/copy.jpg deleted',
  ]);
  expect(told(await find({ query: 'PLAN' }))).toEqual(['work/plan.txt']);
  expect(told(await find({ deleted: true }))).toEqual([
    'work/tax.pdf deleted',
    'trip/ deleted',
    'thing deleted',
  ]);
  expect(await find({ deleted: true, limit: 1 })).toMatchObject({
    entries: [{ name: 'work/tax.pdf' }],
    more: true,
  });
  expect(await find({ query: 't', limit: 2 })).toMatchObject({
    entries: { length: 2 },
    more: true,
  });
  expect(await find({ query: 'jpg', limit: 2 })).toMatchObject({ more: false });
});

test.each([
  ['caf\u00e9', 'Cafe\u0301 menu', true],
  ['100%', '100%25.txt', true],
  ['25', '100%25.txt', false],
  ['a*a', 'a', false],
  ['a*b*c', 'abxbc', true],
  ['(.+', 'a(.+', true],
  [`${'*a'.repeat(100)}b`, 'a'.repeat(255), false],
])('the query %s against %s is %s', (query, name, matches) => {
  expect(nameMatcher(query)(name)).toBe(matches);
});

test('a difference tells a change of kind and of mode, and counts past its limit', async () => {
  const { browse, ids } = await history();
  const lines = async (question) =>
    (await browse.diff(question)).changes.map(({ change, path }) => `${change} ${path.slice(11)}`);
  expect(await lines({ from: ids[0], to: ids[3] })).toEqual([
    'metadata notes',
    'removed thing',
    'added thing',
    'removed trip',
    'removed trip/Beach.JPG',
    'removed trip/copy.jpg',
    'removed work/tax.pdf',
  ]);
  expect(await lines({ from: ids[3], to: ids[0], path: '/home/docs/trip' })).toEqual([
    'added trip/Beach.JPG',
    'added trip/copy.jpg',
  ]);
  expect(await lines({ from: ids[0], to: ids[0] })).toEqual([]);
  expect(await browse.diff({ from: ids[0], to: ids[3], limit: 1 })).toMatchObject({
    changes: { length: 1 },
    counts: { removed: 5 },
  });
});

test('shared content takes room once, and is freed only with the last snapshot that has it', async () => {
  const { browse, series, ids } = await history();
  const { children, stored } = await browse.space({ series });
  expect(children.reduce((sum, child) => sum + child.stored, 0)).toBe(stored);
  expect(children[0]).toMatchObject({ name: 'trip', old: children[0].stored });
  expect(children[0].children.map(({ name }) => name)).toEqual(['Beach.JPG', '']);
  expect(Math.round(children[0].stored / photo.length)).toBe(1);
  expect((await browse.freed({ snapshots: [ids[0]] })).bytes).toBeLessThan(2000);
  expect((await browse.freed({ snapshots: ids.slice(0, 2) })).bytes).toBeGreaterThan(photo.length);
});
