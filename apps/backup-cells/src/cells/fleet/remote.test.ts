import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createLogger } from '@cellwork/di';
import { IRQ, Network } from '@cellwork/net';
import { expect, it, onTestFinished } from 'vitest';
import { createDatabase } from '../../../../../scripts/testbed/postgres.mjs';
import { held, locksOf, startDaemon, until } from '../../../test/daemon.js';
import { createNode, fleetOf, startBroker } from '../../../test/fleet.js';
import { openLink } from './nats-link.js';

async function createFleet(docs = {}) {
  const [broker, database] = await Promise.all([startBroker(['web']), createDatabase()]);
  const web = await createNode('web', broker, database, docs);
  const operator = await createNode('operator', broker, database);
  operator.configure({ plans: undefined, repositories: { local: undefined } });
  await operator.json('db', 'migrate');
  return { broker, web, operator, daemon: await startDaemon(web) };
}

it('runs commands on another node, with progress, through an outage, and cancels them', async () => {
  const { broker, web, operator, daemon } = await createFleet({ ...held, pipeline: 'loud' });
  web.write('hold', '');
  const start = async () => {
    const command = operator.cli('--json', '--node', 'web', 'run');
    let said = '';
    command.stderr.on('data', (chunk) => (said += chunk));
    await until(() => expect(said).toContain('hello from web'));
    await until(() => expect(locksOf(web)).toHaveLength(1));
    return { command, said: () => said };
  };

  const cancelled = await start();
  cancelled.command.kill('SIGINT');
  const { exitCode, stdout } = await cancelled.command;
  expect([exitCode, JSON.parse(stdout)]).toMatchObject([
    130,
    [{ host: 'web', status: 'cancelled' }],
  ]);
  expect(locksOf(web)).toEqual([]);

  const { command, said } = await start();
  await broker.stop();
  await until(() => expect(said()).toContain('Trying again'));
  rmSync(web.path('hold'));
  await broker.start();
  const [run] = JSON.parse((await command).stdout);
  expect(run).toMatchObject({ host: 'web', operation: 'backup', status: 'success' });

  const remote = (...args) => operator.json('--node', 'web', ...args);
  expect((await remote('snapshots', 'docs')).map(({ id }) => id)).toContain(run.snapshot_id);
  expect(await remote('check', '--read-data')).toMatchObject([{ details: { read_data: 'all' } }]);
  expect(await remote('status')).toMatchObject({ host: 'web', health: 'ok' });
  expect(daemon.log()).not.toContain('Permission');
});

it('offers nothing that takes a path or a command, and only to those whom NATS allows', async () => {
  const { broker, web, operator } = await createFleet();
  const fleet = {
    nats: [broker.url],
    name: 'backup-cells',
    user: 'operator',
    password: 'password-of-operator',
  };
  const link = await openLink({ fleet, node: 'test', logger: createLogger('OFF'), required: true });
  onTestFinished(() => link.close());
  const statusOf = (to, body) =>
    link
      .get(Network)
      .send(new IRQ({ to }, body), { node: 'web' })
      .then(
        ({ status }) => status,
        ({ status }) => status,
      );
  for (const to of [
    'Restore:Run',
    'Hooks:Raise',
    'Audit:Revert',
    'Forget:Purge',
    'Browse:List',
    'Fleet:Remove',
  ]) {
    expect([to, await statusOf(to, {})]).toEqual([to, 404]);
  }
  expect(await statusOf('Schedule:Start', { task: 'run', plan: 'docs', command: 'true' })).toBe(
    400,
  );
  expect(await statusOf('Snapshots:List', { repository: 'local', path: '/docs' })).toBe(400);
  expect(await statusOf('Snapshots:List', { repository: './repo' })).toBe(400);

  for (const [workspace, line, exitCode, message] of [
    [operator, 'web restore docs --to out', 2, '--node works only with'],
    [operator, 'web backup --accept-shrinkage', 2, '--accept-shrinkage cannot be used with --node'],
    [operator, 'web backup dogs', 2, 'has no plan "dogs"'],
    [operator, 'nobody status', 1, 'The node "nobody" does not answer'],
    [web, 'web backup', 1, 'NATS does not let this user send Schedule:Start'],
  ]) {
    const result = await workspace.cli('--node', ...line.split(' '));
    expect(result).toMatchObject({ exitCode, stderr: expect.stringContaining(message) });
  }
});

it('shows a silent node with plans that never ran, until it is removed', async () => {
  const { operator, daemon } = await createFleet({ schedule: '@yearly', max_age: '1d' });
  const up = await fleetOf(operator);
  expect(up.nodes).toMatchObject([{ state: 'up', plans: [{ next_at: expect.any(String) }] }]);
  expect((await operator.cli('fleet', 'remove', 'web')).stderr).toContain('is up');
  daemon.signal('SIGTERM');
  await daemon.exitCode();

  const { stdout, exitCode } = await operator.cli('status', '--fleet');
  expect(exitCode).toBe(1);
  expect(stdout).toMatch(/web +silent +docs +local +failed +never[^]*1 node: 1 silent; 1 failed/);
  await operator.json('fleet', 'remove', 'web');
  expect(await fleetOf(operator)).toMatchObject({ nodes: [], exitCode: 0 });
});

it('waits for a node that hangs for 3 seconds in all, however often it asks', async () => {
  const { broker, operator, daemon } = await createFleet();
  await until(async () => (await fleetOf(operator)).states.web === 'up');
  daemon.signal('SIGTERM');
  await daemon.exitCode();

  let firstAsked;
  const hang = (_route, _body, { signal }) => {
    firstAsked ??= Date.now();
    return once(signal, 'abort');
  };
  const link = await openLink({
    fleet: { nats: [broker.url], name: 'backup-cells', user: 'web', password: 'password-of-web' },
    node: 'web',
    logger: createLogger('OFF'),
    required: true,
    cells: () => ({ call: hang }),
  });
  onTestFinished(() => link.close());
  const { states, time } = await fleetOf(operator);
  expect(states).toEqual({ web: 'silent' });
  expect(Date.parse(time) - firstAsked).toBeLessThan(5500);
});
