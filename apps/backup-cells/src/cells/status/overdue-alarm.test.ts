import { existsSync, rmSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { bootAudit } from '../../../test/audit-log.js';
import { aRun } from '../../../test/audit-runs.js';
import { createClock } from '../../../test/clock.js';
import { until } from '../../../test/daemon.js';
import { createWorkspace } from '../../../test/workspace.js';
import { loadConfig } from '../../modules/config/load.js';
import { Clock } from '../../modules/daemon/clock.js';
import { emptyState } from '../../modules/state/daemon-state.js';
import { startDaemon } from '../../server/daemon/daemon.module.js';
import { WebServer } from '../../server/daemon/web-server.js';
import { OverdueAlarm } from './overdue-alarm.js';

const hour = 3_600_000;
const hooks = [{ on: ['overdue', 'digest'], command: 'cat >> events' }];

const eventsOf = (workspace) =>
  existsSync(workspace.path('events'))
    ? workspace
        .read('events')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
    : [];

async function createWatch() {
  const workspace = await createWorkspace({ hooks, plans: { docs: { max_age: '10h' } } });
  const log = await bootAudit(workspace, ['Audit', 'Hooks']);
  const clock = createClock('2024-01-01T00:00Z');
  const store = { state: emptyState(), save: async () => {} };
  const jobs = [];
  const quiet = { error() {} };
  const call = (route, body) =>
    route.name === 'Schedule:Get' ? { jobs } : log.network.call(route, body);
  const current = { config: log.config, cells: { call } };
  const generations = { current, watch: (look) => look(), hold() {} };
  const alarm = new OverdueAlarm(generations, store, clock, quiet);
  const timeAt = (hours) => new Date(Date.UTC(2024, 0, 1) + hours * hour).toISOString();
  return {
    jobs,
    events: () => eventsOf(workspace),
    backUp: (hours, changes = {}) => log.record(aRun({ started_at: timeAt(hours), ...changes })),
    /** Lets the alarm look once, and gives the number of alarms so far. */
    async alarmsAt(hours) {
      clock.jumpTo(timeAt(hours));
      const looked = new Promise((resolve) => (clock.after = () => (resolve(), () => {})));
      alarm.onApplicationBootstrap();
      await looked;
      return eventsOf(workspace).length;
    },
  };
}

it('raises overdue once, again a day later, and anew after a sound backup', async () => {
  const { alarmsAt, backUp, events } = await createWatch();
  await backUp(0);
  expect(await alarmsAt(9)).toBe(0);
  await backUp(9, { status: 'warning', details: { sound: false } });
  expect([await alarmsAt(11), await alarmsAt(30), await alarmsAt(36)]).toEqual([1, 1, 2]);
  await backUp(37);
  expect([await alarmsAt(38), await alarmsAt(48)]).toEqual([2, 3]);
  expect(events()[0]).toMatchObject({
    condition: 'overdue',
    plan: 'docs',
    message: expect.stringContaining('11h 0m old, and the limit is 10h 0m'),
  });
});

it('gives a new plan its max_age, and a backup that is under way an hour', async () => {
  const { alarmsAt, jobs } = await createWatch();
  expect([await alarmsAt(0), await alarmsAt(9)]).toEqual([0, 0]);
  jobs.push({ plan: 'docs', finished_at: null });
  expect([await alarmsAt(11), await alarmsAt(11.9), await alarmsAt(12)]).toEqual([0, 0, 1]);
});

it('retries a real failure on the injected clock, sends the digest, and raises the alarm', async () => {
  const workspace = await createWorkspace({
    hooks,
    log: { level: 'OFF' },
    daemon: { listen: 0, digest: { cron: '0 0 1 1 *' } },
    pipelines: { quick: ['backup'] },
    plans: {
      docs: {
        schedule: '1000d',
        max_age: '1d',
        pipeline: 'quick',
        hooks: [{ on: 'snapshot_start', command: 'test ! -e broken', on_error: 'fatal' }],
      },
    },
  });
  workspace.write('broken', '');
  workspace.write('state/daemon/schedule.json', '{"version": 1, "mar');
  const clock = createClock(new Date(Date.now() - hour).toISOString());
  const daemon = await startDaemon(await loadConfig(workspace.configFile, { env: workspace.env }), [
    { token: Clock, useValue: clock },
  ]);
  onTestFinished(() => daemon.close());
  const { url, token } = daemon.get(WebServer);
  const headers = { authorization: `Bearer ${token}` };
  const jobs = async () => (await (await fetch(`${url}/api/v1/schedule`, { headers })).json()).jobs;

  await until(async () => expect(await jobs()).toMatchObject([{ status: 'failed' }]));
  rmSync(workspace.path('broken'));
  await clock.pass(60_000);
  await until(async () =>
    expect((await jobs())[0]).toMatchObject({ status: 'success', cause: 'retry' }),
  );

  clock.jumpTo(new Date(Date.now() + 400 * 24 * hour).toISOString());
  await clock.pass(60_000);
  await until(() =>
    expect(
      eventsOf(workspace)
        .map(({ condition }) => condition)
        .sort(),
    ).toEqual(['digest', 'overdue']),
  );
  const digest = eventsOf(workspace).find(({ condition }) => condition === 'digest');
  expect(digest.message).toMatch(/: 1 success, 1 failed\ndocs \(local\): ok, backed up/);
});
