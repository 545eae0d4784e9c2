import { expect, it } from 'vitest';
import { aRun } from '../../../test/audit-runs.js';
import { assessNode, membersOf } from './members.js';
import { joinRecord, leaveRecord, membershipOf } from './membership.js';

const at = (day, record) => ({ ...record, started_at: `2024-01-0${day}T00:00:00.000Z` });
const backup = (host, day) => ({ kind: 'success', run: aRun(at(day, { host })) });
const docs = (max_age_seconds) => ({
  name: 'docs',
  repositories: ['local'],
  copies: [],
  max_age_seconds,
});

it('counts a node from its newest join, or from its backups, unless it was removed since', () => {
  const membership = membershipOf([
    at(4, leaveRecord('a', 'gone')),
    at(3, leaveRecord('a', 'back')),
    at(2, joinRecord('a', { plans: [docs(60)] })),
    at(1, joinRecord('a', { plans: [] })),
    at(1, joinRecord('gone', { plans: [docs(60)] })),
  ]);
  const members = membersOf(membership, [backup('gone', 2), backup('back', 5), backup('cron', 1)]);
  expect(
    Object.fromEntries([...members].map(([host, { outline }]) => [host, outline.plans])),
  ).toEqual({
    a: [docs(60)],
    back: [docs(null)],
    cron: [docs(null)],
  });
});

it.each([
  ['silent', 3, 'warning'],
  ['silent', 1, 'failed'],
  ['unknown', 3, 'ok'],
  [{ plans: [docs(86_400)], waiting: 1, runs: [backup('a', 3)] }, 1, 'ok'],
])('judges a node by its answer and the log, case %#', (answer, day, health) => {
  const member = { outline: { plans: [docs(86_400)] }, runs: [backup('a', day)], lastSeen: '' };
  expect(
    assessNode({ node: 'a', member, answer }, new Date('2024-01-03T12:00Z'), undefined).health,
  ).toBe(health);
});

it('takes a removed node back as soon as the log hears of it, whatever its clock says', () => {
  const join = at(5, joinRecord('a', { plans: [docs(60)] }));
  const future = backup('a', 9);
  const { heard } = membersOf(membershipOf([join]), [future]).get('a');
  const records = [join, at(3, leaveRecord('admin', 'a', heard))];
  const isMember = (more, runs) => membersOf(membershipOf([...records, ...more]), runs).has('a');
  expect(isMember([], [future])).toBe(false);
  expect(isMember([], [backup('a', 1)])).toBe(true);
  expect(isMember([at(1, joinRecord('a', { plans: [] }))], [future])).toBe(true);
});

it("goes by the node's clock too, where that makes it overdue", () => {
  const member = { outline: { plans: [docs(86_400)] }, runs: [backup('a', 3)], lastSeen: '' };
  const answer = { plans: [docs(86_400)], waiting: 0, runs: [], time: '2024-01-09T00:00:00.000Z' };
  expect(assessNode({ node: 'a', member, answer }, new Date('2024-01-03T12:00Z')).health).toBe(
    'failed',
  );
});
