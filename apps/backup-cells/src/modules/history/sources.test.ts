import { expect, test } from 'vitest';
import { encodeManifest } from './manifest.js';
import { ownSnapshots } from './sources.js';

const none = { files_from_verbatim: [], files_from_raw: [], volumes: [], dumps: [] };

function snapshot(paths, listed = [], config = undefined) {
  const excludes = encodeManifest({
    version: 1,
    order: 1,
    config,
    shrink: 0.8,
    acceptedAt: null,
    named: paths.map((path) => ({ key: path, path, kind: 'path' })),
    lists: listed.length > 0 ? ['/list'] : [],
    listDigest: '',
    listGeneration: 0,
    mounts: [],
    nested: [],
    expected: {},
    required: [],
    unmounted: [],
    gaps: [],
    dropped: {},
  });
  return { paths: [...paths, ...listed], excludes };
}

const own = (group, paths, files_from = []) =>
  ownSnapshots(group, { ...none, paths, files_from }, '/own.yml').map((it) => group.indexOf(it));

test("another user's snapshots are left out, though they share a path", () => {
  expect(own([snapshot(['/bob']), snapshot(['/ann'])], ['/bob'])).toEqual([0]);
  const shared = [snapshot(['/etc', '/bob']), snapshot(['/etc', '/ann'])];
  expect(own(shared, ['/etc', '/bob'])).toEqual([0]);
});

test("a plan's snapshots stay its own when its sources change, or move into a list", () => {
  const swapped = [snapshot(['/docs', '/pics']), snapshot(['/docs', '/mail'])];
  expect(own(swapped, ['/docs', '/mail'])).toEqual([0, 1]);
  const moved = [snapshot(['/pics']), snapshot([], ['/pics']), snapshot(['/pics'])];
  expect(own(moved, [], ['/list'])).toEqual([0, 1, 2]);
  expect(own(moved, ['/pics'])).toEqual([0, 1, 2]);
  expect(own(moved, ['/new'])).toEqual([0, 1, 2]);
});

test("another config's snapshot of a part of the sources is never taken for this plan's", () => {
  const [mine, other] = ['/own.yml', '/other.yml'].map(
    (file) => (paths) => snapshot(paths, [], file),
  );
  expect(own([mine(['/home']), other(['/home/ann'])], ['/home'])).toEqual([0]);
  const grown = [mine(['/etc']), mine(['/etc', '/bob']), other(['/etc'])];
  expect(own(grown, ['/etc', '/bob'])).toEqual([0, 1]);
  const moved = [other(['/etc']), mine(['/etc', '/bob']), other(['/etc', '/bob'])];
  expect(own(moved, ['/etc', '/bob'])).toEqual([0, 1, 2]);
});
