import { expect, test } from 'vitest';
import { unreachedHistory } from './unreached.js';

const found = (...all) =>
  unreachedHistory(
    all.map(([host, ...tags], day) => ({ host, tags, time: `2029-01-0${day + 1}T00:00:00Z` })),
    ['docs'],
    'den',
  ).map(({ plan, host, snapshots }) => `${snapshots} ${plan}@${host}`);

test('an old plan name and an old host name are found', () => {
  expect(found(['den', 'plan:old'], ['den', 'plan:old'], ['den', 'plan:docs'])).toEqual([
    '2 old@den',
  ]);
  expect(found(['before', 'plan:docs'], ['den', 'plan:docs'])).toEqual(['1 docs@before']);
});

test('other machines at work, other programs and moved history are not', () => {
  expect(found(['den', 'plan:docs'], ['laptop', 'plan:docs'], ['laptop', 'plan:mail'])).toEqual([]);
  expect(found(['den'], ['den', 'plan:x', 'created-by:backrest'])).toEqual([]);
  expect(found(['before', 'plan:docs', 'moved-to:den'])).toEqual([]);
});
