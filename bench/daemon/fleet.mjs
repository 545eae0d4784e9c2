import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createLogger } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { bootCells } from '../../apps/backup-cells/dist/app.module.js';
import { ListRuns } from '../../apps/backup-cells/dist/cells/audit/contract.js';
import { FinishRun } from '../../apps/backup-cells/dist/modules/runs/audit.contract.js';
import { JobQueue } from '../../apps/backup-cells/dist/cells/schedule/job-queue.js';
import { Scheduler } from '../../apps/backup-cells/dist/cells/schedule/scheduler.js';
import { parseConfig } from '../../apps/backup-cells/dist/modules/config/load.js';
import { openLink } from '../../apps/backup-cells/dist/cells/fleet/nats-link.js';
import { joinRecord } from '../../apps/backup-cells/dist/cells/fleet/membership.js';
import { outlineOf } from '../../apps/backup-cells/dist/modules/config/outline.js';
import { FleetLink } from '../../apps/backup-cells/dist/cells/fleet/fleet-link.js';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';
import { report, startServers } from './site.mjs';

const [nodeCount, silentCount, days] = [500, 50, 3];
const planNames = ['docs', 'mail'];
const logger = createLogger('ERROR');

function historyOf(host) {
  return Array.from({ length: days }, (_, day) => {
    const time = new Date(Date.now() - (days - day - 0.5) * 86_400_000).toISOString();
    return planNames.flatMap((plan) =>
      ['backup', 'forget', 'check'].map((operation) => ({
        ...joinRecord(host, { plans: [] }),
        id: randomUUID(),
        operation,
        plan,
        repository: 'local',
        started_at: time,
        finished_at: time,
        details: { sound: true },
      })),
    );
  }).flat();
}

/** A node's own cells, state folder and connections, with made-up runs in place of restic's. */
async function simulateNode(host, keys) {
  const plan = { repository: 'local', paths: ['.'], max_age: '26h' };
  const config = parseConfig({
    ...keys,
    host,
    state_dir: scratchFolder('node'),
    repositories: { local: { location: 'repo', password: 'never-used' } },
    plans: Object.fromEntries(planNames.map((name) => [name, plan])),
  });
  const app = await bootCells(config, logger, {
    cells: ['Audit', 'Fleet', 'Schedule'],
    providers: [
      { token: Scheduler, useValue: { due: () => [] } },
      { token: JobQueue, useValue: { list: () => [] } },
      { token: FleetLink, useValue: {} },
    ],
  });
  const network = app.get(Network);
  const records = [joinRecord(host, outlineOf(config, host)), ...historyOf(host)];
  await Promise.all(records.map((record) => network.call(FinishRun, record)));
  await network.call(ListRuns, { limit: 1 });
  const link = await openLink({
    fleet: config.settings.fleet,
    node: host,
    logger,
    cells: () => network,
  });
  return { close: () => link.close().then(() => app.close()) };
}

export async function fleet() {
  const { keys, operator, close } = await startServers();
  const nodes = [];
  while (nodes.length < nodeCount) {
    const names = Array.from({ length: 10 }, (_, n) => `node-${nodes.length + n}`);
    nodes.push(...(await Promise.all(names.map((name) => simulateNode(name, keys)))));
  }
  await Promise.all(nodes.splice(0, silentCount).map((node) => node.close()));

  const times = [];
  for (let round = 0; round < 7; round++) {
    const start = performance.now();
    const { stdout } = await operator.cli('status', '--fleet');
    times.push((performance.now() - start) / 1000);
    const up = nodeCount - silentCount;
    const total = `${nodeCount} nodes: ${up} up, ${silentCount} silent; ${up} ok, ${silentCount} warning.`;
    assert.equal(stdout.trim().split('\n').at(-1), total);
  }
  const verified = JSON.parse((await operator.cli('--json', 'audit', 'verify')).stdout);
  assert.deepEqual([verified.ok, verified.records], [true, nodeCount * (1 + historyOf('').length)]);
  times.sort((a, b) => a - b);
  report(
    `status --fleet, ${nodeCount} nodes: median ${times[3].toFixed(2)} s, slowest ${times[6].toFixed(2)} s`,
    'under 2 s',
    times[3] < 2,
  );
  await Promise.all(nodes.map((node) => node.close()));
  await close();
}
