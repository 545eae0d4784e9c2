import { createApplication, Module } from '@cellwork/di';
import { defineEvent, defineRoute, Listener, Service } from '@cellwork/net';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import { latch } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS } from '../../test/databases.js';
import { recorder, startCells } from '../../test/programs/cells.js';
import { Scheduled } from '../index.js';
import { parseCron } from './cron.js';

const EVERY_SECOND = '* * * * * *';
const YEARLY = '0 0 1 1 *';
const YEAR = 366 * 24 * 3_600_000;

function job(cron, options?, answer?, contract?) {
  const made = recorder(Service, { scope: 'private', ...contract }, answer);
  Scheduled(cron, options)(made);
  return made;
}
const start = (database, tick, options?) =>
  startCells(database, { Jobs: { listen: { tick } } }, { outbox: false, ...options });
const times = ({ got }) => got.map(({ header }) => header.scheduledAt.getTime());

/** A database whose yearly job was last run three years ago. */
async function neglected(kind) {
  const { database, app } = await start(kind, job(YEARLY));
  await app.close();
  await ask(database, `UPDATE cellwork_schedule SET done_until = done_until - ${3 * YEAR}`);
  return database;
}
const idle = (db) =>
  expect
    .poll(() => db.query('SELECT running_for FROM cellwork_schedule'))
    .toEqual([{ running_for: null }]);

describe.each(KINDS)('@Scheduled on %s', (kind) => {
  it('runs each due time once among three replicas, and not before its time', async () => {
    const database = await emptyDatabase(kind);
    const early = [];
    const tick = job(EVERY_SECOND, {}, ({ header }) => {
      if (header.scheduledAt > Date.now()) early.push(header);
    });
    const replicas = await Promise.all([1, 2, 3].map(() => start(database, tick)));
    await expect.poll(() => tick.got.length).toBeGreaterThanOrEqual(2);
    expect(times(tick)).toEqual([...new Set(times(tick))].toSorted());
    expect([early, times(tick).filter((time) => time % 1000)]).toEqual([[], []]);
    expect(await replicas[0].sources.migrator().drift()).toEqual([]);
  });

  it('makes up for missed times with one run, and does not repeat one that failed', async () => {
    const database = await neglected(kind);
    const tick = job(YEARLY, {}, () => Promise.reject(new Error('no paper')));
    const replicas = await Promise.all([1, 2].map(() => start(database, tick)));
    await expect.poll(() => tick.got).not.toEqual([]);
    await idle(replicas[0].db);
    await Promise.all(replicas.map(({ app }) => app.close()));
    expect(tick.got).toHaveLength(1);
    expect(replicas.flatMap(({ logs }) => logs)).toEqual([
      expect.stringMatching(/^The run of Jobs:tick for \d+-01-01T00:00:00.000Z failed: no paper/),
    ]);
  });

  it('keeps its claim through a run that outlasts the lease', async () => {
    const database = await neglected(kind);
    const done = latch();
    const tick = job(YEARLY, { lease: 1000 }, () => done.opened);
    const { db } = await start(database, tick);
    await expect.poll(() => tick.got).toHaveLength(1);
    const until = async () =>
      Number((await db.query('SELECT * FROM cellwork_schedule'))[0].claimed_until);
    const first = await until();
    await expect.poll(until).toBeGreaterThan(first);
    await start(database, tick);
    done.open();
    await idle(db);
    expect(tick.got).toHaveLength(1);
  });
});

describe('@Scheduled', () => {
  it.each([
    [1, ['Jobs:tick@2020-01-01T00:00:00.000Z']],
    [3, []],
  ])('takes over from a process that died in attempt %i', async (attempts, ids) => {
    const { database, app } = await start('postgres', job(YEARLY));
    await app.close();
    const lapsed = `claim = 'dead', claimed_until = 1, running_for = ${Date.UTC(2020, 0)}`;
    await ask(database, `UPDATE cellwork_schedule SET ${lapsed}, attempts = ${attempts}`);
    const tick = job(YEARLY);
    await idle((await start(database, tick)).db);
    expect(tick.got.map(({ header }) => header.outboxId)).toEqual(ids);
  });

  it('has missed nothing when its expression has changed', async () => {
    const { db } = await start(await neglected('sqlite'), job('0 0 2 1 *'));
    const [row] = await db.query('SELECT * FROM cellwork_schedule');
    expect([row.attempts, Date.now() - row.done_until < YEAR]).toEqual([0, true]);
  });

  it('is refused, by boot at the latest, where it would not run', async () => {
    await expect(start('sqlite', job(YEARLY), { migrations: [] })).rejects.toThrow(
      /@Scheduled on Jobs:tick needs the table cellwork_schedule.*Add CreateSchedules/,
    );
    const route = defineRoute('Jobs:tick', { request: z.object({ n: z.number() }) });
    await expect(start('sqlite', job(YEARLY, {}, undefined, { route }))).rejects.toThrow(
      'empty body',
    );
    const heard = recorder(Listener, { event: defineEvent('A:B') });
    Scheduled(YEARLY)(heard);
    await expect(startCells('sqlite', { A: { listeners: { heard } } })).rejects.toThrow(
      'a listener',
    );
    @Scheduled(YEARLY)
    class Plain {}
    @Module({ providers: [Plain] })
    class Root {}
    await expect(createApplication(Root)).rejects.toThrow('Plain is not a service');
    expect(() => Scheduled(YEARLY)(job(YEARLY))).toThrow('twice');
    expect(() => Scheduled(YEARLY)({}, 'run')).toThrow('not on a method');
    for (const cron of ['daily', '61 * * * *', '0 0 30 2 *', '2099-01-01T00:00:00', 5]) {
      expect(() => Scheduled(cron)).toThrow('must be a cron expression');
    }
    expect(() => Scheduled(YEARLY, { timezone: 'Mars/Olympus' })).toThrow('IANA');
  });

  it.each(['0 3 * * *', '*/7 * * * *', '30 23 L * *', '0 0 29 2 *', '15 2 * * 0', EVERY_SECOND])(
    "gives %s the times of UTC without Intl, whatever the machine's zone",
    (cron) => {
      vi.stubEnv('TZ', 'America/St_Johns');
      onTestFinished(() => void vi.unstubAllEnvs());
      expect(new Date(0).getTimezoneOffset()).toBe(210);
      const moments = Array.from({ length: 50 }, (_, n) => Date.UTC(2027, 0, 1) + n * 637_000_123);
      const expected = moments.map(parseCron(cron, 'Etc/UTC'));
      using intl = vi.spyOn(Intl, 'DateTimeFormat');
      expect(moments.map(parseCron(cron, 'UTC'))).toEqual(expected);
      expect(intl).not.toHaveBeenCalled();
    },
  );

  it.each([
    ['2027-03-27', ['03-27T01:30', '03-28T01:00', '03-29T00:30']],
    ['2027-10-30', ['10-30T00:30', '10-31T00:30', '11-01T01:30']],
  ])('runs once a day through the change of clocks after %s', (day, expected) => {
    const next = parseCron('30 2 * * *', 'Europe/Berlin');
    // From every quarter of an hour, as a run may begin late.
    const found = new Set();
    for (let at = Date.parse(day); found.size < 3; at += 900_000) {
      expect(next(at)).toBeGreaterThan(at);
      found.add(new Date(next(at)).toISOString().slice(5, 16));
    }
    expect([...found]).toEqual(expected);
  });
});
