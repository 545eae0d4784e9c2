import { cpSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../../../../../scripts/testbed/postgres.mjs';
import { aRun } from '../../../test/audit-runs.js';
import { startDaemon, until } from '../../../test/daemon.js';
import { createNode, fleetOf, startBroker } from '../../../test/fleet.js';
import { createWorkspace } from '../../../test/workspace.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { ListRuns, RunMigrations } from '../audit/contract.js';
import { GetStatus } from '../status/contract.js';
import { GetFleet, RemoveNode } from './contract.js';
import { FleetLink } from './fleet-link.js';

async function startLog() {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  return postgres.url;
}

/** A machine that writes to the shared log, and has no daemon. */
async function machine(url, host, changes = {}, stateOf = undefined) {
  const w = await createWorkspace({ host, audit: { url }, ...changes });
  if (stateOf) cpSync(stateOf.path('state'), w.path('state'), { recursive: true });
  const { call } = await w.boot({
    cells: ['Audit', 'Status', 'Fleet'],
    providers: [{ token: FleetLink, useValue: {} }],
  });
  await call(RunMigrations);
  async function log(run = {}) {
    const record = aRun({ host, started_at: new Date().toISOString(), ...run });
    await call(FinishRun, record);
    await until(async () =>
      expect((await call(ListRuns, {})).runs.map(({ id }) => id)).toContain(record.id),
    );
  }
  const nodes = async () => (await call(GetFleet, {})).nodes;
  return { ...w, call, log, nodes };
}

it('judges a machine with no daemon by all that its config asks for', async () => {
  const url = await startLog();
  const plans = { docs: { max_age: '1h' }, never: { repository: 'local', paths: ['.'] } };
  const [cron, admin] = [await machine(url, 'cron', { plans }), await machine(url, 'admin')];
  await cron.log({ started_at: '2024-01-01T00:00:00.000Z' });
  const codesOf = (report) => report.plans.map(({ problems }) => problems.map(({ code }) => code));
  expect(codesOf(await cron.call(GetStatus, {}))).toEqual([['overdue'], ['no_backup']]);
  expect((await admin.nodes()).map(codesOf)).toEqual([[['overdue'], ['no_backup']]]);
});

it('removes a node whose clock ran ahead, and takes it back with one that is behind', async () => {
  const url = await startLog();
  const [node, admin] = [await machine(url, 'web'), await machine(url, 'admin')];
  await node.log({ started_at: '2099-01-01T00:00:00.000Z' });
  await admin.call(RemoveNode, { node: 'web' });
  await until(async () => expect(await admin.nodes()).toEqual([]));
  await node.log({ started_at: '2001-01-01T00:00:00.000Z' });
  expect(await admin.nodes()).toMatchObject([{ node: 'web' }]);
});

it('notices a clone that logs under the same name, but not a successor', async () => {
  const url = await startLog();
  const first = await machine(url, 'web');
  await first.log();
  const clone = await machine(url, 'web', {}, first);
  await clone.log();
  expect(await first.nodes()).toMatchObject([{ health: 'ok' }]);
  await first.log();
  const shared = { health: 'warning', problems: [{ code: 'shared_name' }] };
  expect(await first.nodes()).toMatchObject([shared]);
  expect(await first.call(GetStatus, {})).toMatchObject(shared);

  await clone.log({ host: 'web-2' });
  expect(await first.nodes()).toMatchObject([{ health: 'ok' }, { health: 'ok' }]);
});

it('notices two daemons that answer to one name', async () => {
  const [url, broker] = await Promise.all([startLog(), startBroker(['web'])]);
  const twins = [await createNode('web', broker, url), await createNode('web', broker, url)];
  await twins[0].json('db', 'migrate');
  await Promise.all(twins.map(startDaemon));
  await until(async () =>
    expect((await fleetOf(twins[0])).nodes).toMatchObject([
      { problems: [{ code: 'shared_name' }] },
    ]),
  );
});
