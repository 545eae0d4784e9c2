import { createLogger } from '@cellwork/di';
import { describe, expect, it } from 'vitest';
import { createClock } from '../../../test/clock.js';
import { parseConfig } from '../../modules/config/load.js';
import { entriesOf } from '../../modules/config/schedules.js';
import { emptyState } from '../../modules/state/daemon-state.js';
import { JobQueue } from './job-queue.js';
import { Scheduler } from './scheduler.js';
import { labelOf, subjectOf } from './timetable/subject.js';
import { createWorker } from './worker.js';

const minute = 60_000;
const hour = 60 * minute;
const logger = createLogger('OFF');

/** Repository `alias` is `one` under another name. */
function configOf(plans, daemon = {}, one = {}) {
  const repository = (location) => ({ location, password: 'some-password' });
  return parseConfig({
    repositories: {
      one: { ...repository('/one'), ...one },
      alias: repository('/one'),
      two: repository('/two'),
      three: repository('/three'),
    },
    plans: Object.fromEntries(
      Object.entries(plans).map(([name, plan]) => [
        name,
        { repository: 'one', paths: ['/x'], ...plan },
      ]),
    ),
    daemon: { time_zone: 'UTC', ...daemon },
  });
}

/** The queue and the scheduler, whose jobs take `takes` on the clock and end as `outcome` says. */
function createMachine(config, start = '2026-01-01T00:00Z') {
  const clock = createClock(start);
  let disk = emptyState();
  let life = 0;
  const machine = { clock, starts: [], takes: 1000, outcome: { status: 'success' } };

  const workerOf = (settings) => ({
    ...createWorker(settings, undefined),
    perform(order, signal) {
      const time = new Date(clock.now()).toISOString().slice(8, 16);
      machine.starts.push(`${time} ${labelOf(subjectOf(order))}`);
      const born = life;
      return new Promise((resolve) => {
        clock.after(machine.takes, () => born === life && resolve(machine.outcome));
        signal.addEventListener('abort', () => resolve({ status: signal.reason }));
      });
    },
  });
  machine.reload = (next) => {
    config = next;
    machine.jobs.use(workerOf(config));
    machine.scheduler.use({ entries: entriesOf(config, 'a'), retry: config.settings.daemon.retry });
  };
  machine.boot = () => {
    const state = structuredClone(disk);
    const store = { state, save: async () => void (disk = structuredClone(state)) };
    machine.jobs = new JobQueue({ hold() {} }, clock, logger);
    machine.scheduler = new Scheduler(machine.jobs, store, clock, logger);
    machine.reload(config);
  };
  machine.crash = () => {
    life++;
    machine.scheduler.beforeApplicationShutdown();
  };
  machine.stop = async () => {
    machine.scheduler.beforeApplicationShutdown();
    const closed = machine.jobs.close();
    machine.jobs.interrupt();
    await closed;
  };
  machine.times = () => machine.starts.map((line) => line.slice(0, 8));
  machine.boot();
  return machine;
}

const nightly = { docs: { schedule: '0 2 * * *' } };

describe('missed runs', () => {
  it('are made up once after the machine slept', async () => {
    const { clock, times } = createMachine(configOf(nightly));
    await clock.pass(3 * hour);
    clock.jumpTo('2026-01-05T23:00Z');
    await clock.pass(4 * hour);
    expect(times()).toEqual(['01T02:00', '05T23:00', '06T02:00']);
  });

  it('are made up once after it was off, even before the first run', async () => {
    const machine = createMachine(configOf(nightly));
    for (const time of ['2026-01-04T09:00Z', '2026-01-04T10:00Z']) {
      await machine.stop();
      machine.clock.jumpTo(time);
      machine.boot();
      await machine.clock.pass(minute);
    }
    expect(machine.times()).toEqual(['04T09:00']);
  });

  it('start an interval anew', async () => {
    const { clock, times } = createMachine(configOf({ docs: { schedule: '1h' } }));
    await clock.pass(90 * minute);
    clock.jumpTo('2026-01-01T07:50Z');
    await clock.pass(90 * minute);
    expect(times()).toEqual(['01T00:00', '01T01:00', '01T07:50', '01T08:50']);
  });

  it('are not repeated when the clock is set back a little, nor lost when it was years ahead', async () => {
    const { clock, times } = createMachine(configOf(nightly), '2036-01-01T01:59Z');
    await clock.pass(2 * minute);
    clock.jumpTo('2036-01-01T01:30Z');
    await clock.pass(hour);
    clock.jumpTo('2026-01-09T01:00Z');
    await clock.pass(2 * hour);
    expect(times()).toEqual(['01T02:00', '09T02:00']);
  });
});

describe('turns', () => {
  it('keep a slow plan from overlapping itself', async () => {
    const machine = createMachine(configOf({ docs: { schedule: '*/10 * * * *' } }));
    machine.takes = 35 * minute;
    await machine.clock.pass(85 * minute);
    expect(machine.times()).toEqual(['01T00:10', '01T00:45', '01T01:20']);
  });

  it('put jobs of one repository in a row, and others side by side up to the limit', async () => {
    const on = (repository) => ({ repository, schedule: '0 2 * * *' });
    const plans = { a: on('one'), b: on('alias'), c: on('two'), d: on('three') };
    const machine = createMachine(configOf(plans, {}, { prune_schedule: '0 2 * * *' }));
    machine.takes = 10 * minute;
    await machine.clock.pass(3 * hour);
    expect(machine.starts).toEqual([
      '01T02:00 run a',
      '01T02:00 run c',
      '01T02:10 run b',
      '01T02:10 run d',
      '01T02:20 prune one',
    ]);
  });

  it('come to a job that needs two busy repositories', async () => {
    const machine = createMachine(
      configOf({
        a: { schedule: '1m' },
        b: { repository: 'two', schedule: { cron: '1 * * * * *' } },
        both: { repository: ['one', 'two'], schedule: '5 0 * * *' },
      }),
    );
    machine.takes = 10 * minute;
    await machine.clock.pass(25 * minute);
    expect(machine.starts).toContain('01T00:10 run both');
  });

  it('are refused past 100 waiting requests', () => {
    const { jobs } = createMachine(configOf(nightly));
    const add = () => jobs.add({ task: 'run', plan: 'docs' }, 'request');
    for (let n = 0; n <= 100; n++) add();
    expect(add).toThrow('100 requests wait already');
  });
});

describe('retries', () => {
  it('back off, outlive a restart, give up, and start over at the next slot', async () => {
    const retry = { attempts: 4, delay: '1m', max_delay: '5m' };
    const machine = createMachine(configOf(nightly, { retry }), '2026-01-01T01:59Z');
    machine.outcome = { status: 'failed', error_code: 'network' };
    await machine.clock.pass(6 * minute);
    expect(machine.scheduler.due()).toMatchObject([
      { next_at: '2026-01-01T02:07:03.000Z', retry: true },
    ]);
    await machine.stop();
    machine.boot();
    await machine.clock.pass(23 * hour + 57 * minute);
    expect(machine.times().join(' ')).toBe(
      '01T02:00 01T02:01 01T02:03 01T02:07 01T02:12 02T02:00 02T02:01',
    );
  });

  it.each([
    { status: 'warning' },
    { status: 'cancelled' },
    { status: 'failed', error_code: 'damaged' },
  ])('do not follow %j', async (outcome) => {
    const machine = createMachine(configOf(nightly));
    machine.outcome = outcome;
    await machine.clock.pass(4 * hour);
    expect(machine.times()).toEqual(['01T02:00']);
  });

  it('make up a job that a stop or a crash cut short, and back off from more crashes', async () => {
    const machine = createMachine(configOf(nightly), '2026-01-01T01:59Z');
    machine.takes = hour;
    for (const end of [machine.stop, machine.crash, machine.crash]) {
      await machine.clock.pass(10 * minute);
      await end();
      machine.boot();
    }
    await machine.clock.pass(3 * hour);
    expect(machine.times()).toEqual(['01T02:00', '01T02:09', '01T02:19', '01T02:31']);
  });
});

describe('a job that waits', () => {
  const two = { a: { schedule: '1d' }, b: { schedule: '1d' } };

  it('uses up its slot when it is cancelled', async () => {
    const machine = createMachine(configOf(two));
    machine.jobs.cancel(machine.jobs.list()[1].id);
    await machine.clock.pass(hour);
    expect(machine.starts).toEqual(['01T00:00 run a']);
  });

  it.each([{ a: two.a }, { ...two, b: {} }])('is dropped by a reload to %j', async (plans) => {
    const machine = createMachine(configOf(two));
    machine.reload(configOf(plans));
    await machine.clock.pass(hour);
    expect(machine.starts).toEqual(['01T00:00 run a']);
  });
});

it('waits for the next slot of a changed cron schedule', async () => {
  const machine = createMachine(configOf(nightly));
  await machine.clock.pass(5 * hour);
  machine.reload(configOf({ docs: { schedule: '0 3,6 * * *' } }));
  await machine.clock.pass(2 * hour);
  expect(machine.times()).toEqual(['01T02:00', '01T06:00']);
});
