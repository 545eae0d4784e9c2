import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { groupOf } from './group.js';
import { applyRetention } from './retention.js';

const grades = ['sound', 'incomplete', 'depleted'];

const now = Date.parse('2030-01-01T00:00:00Z');
const hour = 3_600_000;
const snapshot = (id, time, more = {}) => ({
  id: String(id),
  original: null,
  time,
  host: 'a',
  tags: ['plan:docs'],
  paths: ['/docs'],
  grade: 'sound',
  ...more,
});
const gradeOf = ({ grade, time, paths, files = 10, ...more }) => ({
  grade,
  holds: new Map(
    paths.map((it) => [it, { size: { files, bytes: 9 }, isWhole: true, isOwn: true }]),
  ),
  order: Date.parse(time),
  shrink: 0.8,
  acceptedAt: null,
  dropped: {},
  ...more,
});
const kept = (group, policy) =>
  applyRetention(group, policy, gradeOf, now)
    .decisions.filter(({ keep }) => keep)
    .map(({ id }) => id);

const amount = fc.option(fc.oneof(fc.integer({ min: 0, max: 6 }), fc.constant(Infinity)), {
  nil: undefined,
});
const period = fc.option(
  fc.record({ years: fc.nat(1), months: fc.nat(2), days: fc.nat(20), hours: fc.nat(30) }),
  { nil: undefined, freq: 2 },
);
const policies = fc.record(
  {
    last: amount,
    hourly: amount,
    daily: amount,
    weekly: amount,
    monthly: amount,
    yearly: amount,
    within: period,
    within_daily: period,
    tags: fc.subarray(['keep', 'misspelt']),
  },
  { requiredKeys: [] },
);
const histories = fc
  .uniqueArray(
    fc.record({
      age: fc.oneof(fc.integer({ min: -50, max: 100 }), fc.nat(30_000)),
      grade: fc.constantFrom(...grades),
      host: fc.constantFrom('a', 'a', 'a', 'b'),
      paths: fc.constantFrom(['/docs'], ['/docs'], ['/docs', '/pics'], ['/pics']),
      files: fc.constantFrom(10, 10, 30, 100),
      tags: fc.constantFrom(
        ['plan:docs'],
        ['plan:docs'],
        ['plan:docs', 'keep'],
        ['plan:docs2'],
        [],
      ),
    }),
    { maxLength: 40, selector: ({ age }) => age, size: 'max' },
  )
  .map((all) =>
    all
      .sort((a, b) => b.age - a.age)
      .map(({ age, ...more }, id) => snapshot(id, new Date(now - age * hour).toISOString(), more)),
  );
const always = (check) =>
  fc.assert(fc.property(histories, policies, check), { seed: 20, numRuns: 400 });

describe('for any history and policy', () => {
  test('the last sound snapshot and all foreign ones survive', () => {
    always((all, policy) => {
      const group = groupOf(all, 'docs', 'a');
      const { decisions } = applyRetention(group, policy, gradeOf, now);
      const removed = decisions.filter(({ keep }) => !keep).map(({ id }) => all[id]);
      expect(removed.filter((it) => it.host !== 'a' || !it.tags.includes('plan:docs'))).toEqual([]);
      expect(removed).not.toContain(group.findLast(({ grade }) => grade === 'sound'));
      expect(removed.length).toBeLessThan(Math.max(group.length, 1));
    });
  });

  test('a worse snapshot never pushes a better one out', () => {
    always((all, policy) => {
      for (const rank of [1, 2]) {
        const better = all.filter(({ grade }) => grades.indexOf(grade) < rank);
        if (applyRetention(better, policy, gradeOf, now).refusal) continue;
        const alone = applyRetention(better, policy, gradeOf, now).decisions;
        const byRule = alone.filter((it) => it.keep && !it.reasons[0].startsWith('last s'));
        expect(kept(all, policy)).toEqual(expect.arrayContaining(byRule.map(({ id }) => id)));
      }
    });
  });

  test('each source of a sound snapshot stays in a sound one that is no older', () => {
    always((all, policy) => {
      const left = kept(all, policy).map((id) => all[id]);
      for (const path of ['/docs', '/pics']) {
        const last = all.findLast((it) => it.grade === 'sound' && it.paths.includes(path));
        if (last) expect(left).toContain(last);
      }
    });
  });

  test('a second forget removes nothing more', () => {
    always((all, policy) => {
      const first = kept(all, policy);
      expect(
        kept(
          all.filter(({ id }) => first.includes(id)),
          policy,
        ),
      ).toEqual(first);
    });
  });
});

test('a policy that matches nothing is refused, and keeps everything', () => {
  const group = [snapshot(1, '2029-01-01T00:00:00Z'), snapshot(2, '2029-01-02T00:00:00Z')];
  const { refusal, decisions } = applyRetention(group, { tags: ['misspelt'] }, gradeOf, now);
  expect(refusal).toBe('keeps_nothing');
  expect(decisions.map(({ keep }) => keep)).toEqual([true, true]);
});

test('nothing goes while no snapshot is sound', () => {
  const group = [1, 2, 3].map((day) =>
    snapshot(day, `2029-01-0${day}T00:00:00Z`, { grade: 'incomplete' }),
  );
  expect(kept(group, { last: 1 })).toEqual(['3', '2', '1']);
});

test('a snapshot from the future neither ages the others nor uses up a rule', () => {
  const times = ['2029-12-01', '2029-12-30', '2029-12-31', '2099-01-01'];
  const group = times.map((day, id) => snapshot(id, `${day}T00:00:00Z`));
  expect(kept(group, { within: { years: 0, months: 0, days: 2, hours: 0 } })).toEqual([
    '3',
    '2',
    '1',
  ]);
  expect(kept(group, { last: 1 })).toEqual(['3', '2']);
});

test('days are those of the machine that took the snapshot', () => {
  const times = ['2029-03-01T10:00:00', '2029-03-01T23:30:00', '2029-03-02T00:30:00'];
  const group = times.map((time, id) => snapshot(id, `${time}+09:00`));
  expect(kept(group, { daily: 2 })).toEqual(['2', '1']);
});

describe('a snapshot pushes out only one that it supersedes', () => {
  const days = (...all) =>
    all.map((more, id) => snapshot(id, `2029-01-0${id + 1}T00:00:00Z`, more));
  const both = { paths: ['/docs', '/pics'] };

  test('with a path added, the older ones age out', () => {
    expect(kept(days({}, {}, both), { last: 1 })).toEqual(['2']);
  });

  test('with a path taken away, they stay until it is dropped', () => {
    const ruling = applyRetention(days(both, both, {}, {}), { last: 1 }, gradeOf, now);
    expect(ruling.decisions.map(({ keep }) => keep)).toEqual([true, false, true, false]);
    expect(ruling.heldFor).toEqual(['/pics']);
    const dropped = { '/pics': Date.parse('2029-01-03') };
    expect(kept(days(both, { dropped }, { dropped }), { last: 1 })).toEqual(['2']);
    expect(kept(days(both, {}, { dropped }, both, { dropped }), { last: 1 })).toEqual(['4', '3']);
  });

  test('one that holds far more of a source stays, until the loss is accepted', () => {
    expect(kept(days({ files: 100 }, {}, {}), { last: 1 })).toEqual(['2', '0']);
    const acceptedAt = Date.parse('2029-01-02');
    expect(kept(days({ files: 100 }, { acceptedAt }, { acceptedAt }), { last: 1 })).toEqual(['2']);
  });

  test('the last one taken stays, though the clock went back before it', () => {
    const order = Date.parse('2029-01-09');
    expect(kept(days({ order }, {}, {}), { daily: 1 })).toEqual(['0', '2']);
  });
});
