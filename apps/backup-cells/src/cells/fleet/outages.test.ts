import { existsSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../../../../../scripts/testbed/postgres.mjs';
import { sql } from '../../../test/audit-log.js';
import { locksOf, startDaemon, until } from '../../../test/daemon.js';
import { createNode, fleetOf, startBroker } from '../../../test/fleet.js';

const names = ['a', 'b', 'c'];

it(
  'logs each run once while three daemons, NATS and PostgreSQL stop and start in turn',
  { timeout: 300_000 },
  async () => {
    const [broker, postgres] = await Promise.all([startBroker(names), startPostgres()]);
    onTestFinished(() => postgres.close());
    // The hook is the witness, apart from the log, of which runs there were.
    const hooks = [{ on: 'snapshot_start', command: 'cat >> started; sleep 0.3' }];
    const nodes = await Promise.all(
      names.map((name) => createNode(name, broker, postgres.url, { schedule: '2s', hooks })),
    );
    const startedOn = (node) =>
      existsSync(node.path('started'))
        ? node
            .read('started')
            .split('\n')
            .slice(0, -1)
            .map((line) => JSON.parse(line).run.id)
        : [];
    const moreRuns = async (amount, among = nodes) => {
      const before = among.map((node) => startedOn(node).length);
      await until(() =>
        among.forEach((node, n) =>
          expect(startedOn(node).length).toBeGreaterThanOrEqual(before[n] + amount),
        ),
      );
    };
    const allUp = { a: 'up', b: 'up', c: 'up' };
    const connected = (daemon) =>
      until(async () =>
        expect(await (await daemon.request('/metrics')).text()).toContain('fleet_connected 1'),
      );
    await nodes[0].json('db', 'migrate');
    const daemons = await Promise.all(nodes.map(startDaemon));

    await postgres.stop();
    await moreRuns(2);
    const withoutLog = await fleetOf(nodes[0]);
    expect(withoutLog).toMatchObject({
      states: allUp,
      notes: [expect.stringContaining('audit log')],
    });
    expect(withoutLog.nodes[1].waiting).toBeGreaterThan(0);
    expect(withoutLog.nodes[1].plans).toMatchObject([{ plan: 'docs', health: 'ok' }]);

    // This one starts again while the log is still down, and the last one while NATS is.
    const restart = async (n, signal) => {
      await moreRuns(1, [nodes[n]]);
      daemons[n].signal(signal);
      await daemons[n].exitCode();
      daemons[n] = await startDaemon(nodes[n]);
    };
    await restart(0, 'SIGTERM');
    await postgres.start();
    await restart(1, 'SIGKILL');
    await broker.stop();
    await moreRuns(1);
    await restart(2, 'SIGINT');
    expect((await fleetOf(nodes[0])).states).toEqual({ a: 'unknown', b: 'unknown', c: 'unknown' });
    await broker.start();
    await Promise.all(daemons.map(connected));
    expect((await fleetOf(nodes[2])).states).toEqual(allUp);
    await moreRuns(1);

    for (const daemon of daemons) daemon.signal('SIGTERM');
    expect(await Promise.all(daemons.map((daemon) => daemon.exitCode()))).toEqual([0, 0, 0]);
    const rows = await sql(
      postgres.url,
      'select id, host, operation, status, snapshot_id from backup_log',
    );
    expect(rows.filter(({ status }) => status === 'running' || status === 'failed')).toEqual([]);
    expect(rows.filter(({ operation }) => operation === 'join')).toHaveLength(6);
    for (const [n, node] of nodes.entries()) {
      const backups = rows.filter(
        ({ host, operation }) => host === names[n] && operation === 'backup',
      );
      const started = new Set(startedOn(node));
      // A signal can come between a run's record and its hook.
      const witnessed = backups.filter(({ id, status }) => started.has(id) || status === 'success');
      expect(witnessed.map(({ id }) => id).sort()).toEqual([...started].sort());
      expect(locksOf(node)).toEqual([]);
      expect(await node.json('audit', 'verify')).toMatchObject({
        ok: true,
        waiting: 0,
        records: rows.length,
      });
    }
  },
);
