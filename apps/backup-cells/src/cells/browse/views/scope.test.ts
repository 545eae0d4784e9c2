import { expect, test } from 'vitest';
import { groupSeries, resolveSnapshot } from './scope.js';

const snapshot = (id, more) => ({
  id,
  host: 'new',
  paths: ['/docs'],
  tags: ['plan:docs'],
  ...more,
});
const note = snapshot('c', { paths: ['/unsound-12345678.txt'], tags: ['unsound:123456789abc'] });

test('a note on an unsound snapshot is no series, and never the latest', async () => {
  const all = [note, snapshot('a')];
  expect(groupSeries(all)).toMatchObject([{ plan: 'docs' }]);
  expect((await resolveSnapshot({ snapshots: async () => all }, 'latest')).id).toBe('a');
});

test('history that was moved to another host is in the series of that host', () => {
  const moved = snapshot('b', { host: 'old', tags: ['plan:docs', 'moved-to:new'] });
  expect(groupSeries([moved, snapshot('a')])).toMatchObject([
    { host: 'new', snapshots: [{ id: 'b' }, { id: 'a' }] },
  ]);
});
