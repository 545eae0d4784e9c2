import { createApplication, createLogger } from '@cellwork/di';
import { Cell, IRQ, Network, Service } from '@cellwork/net';
import { expect, onTestFinished, test } from 'vitest';
import { createWorkspace } from '../test/workspace.js';
import { BackupCell, createRootModule, ListRuns, loadConfig, RunBackup } from './index.js';

async function boot(root) {
  const app = await createApplication(root, { logger: createLogger('CRITICAL') });
  onTestFinished(() => app.close());
  return app.get(Network);
}

test('a program backs up by a plain IRQ, beside a cell of its own', async () => {
  @Service({ scope: 'publish' })
  class Greet {
    handle = () => 'hello';
  }
  @Cell({ listen: { Greet } })
  class OwnCell {}

  const config = await loadConfig((await createWorkspace()).configFile);
  const cells = [
    { name: 'Own', driver: OwnCell },
    { name: 'Backup', driver: BackupCell },
  ];
  const network = await boot(createRootModule(config, { network: { cells } }));

  const { body } = await network.send(new IRQ({ to: 'Backup:Run' }, { plan: 'docs' }));
  expect(body).toMatchObject([{ status: 'success', plan: 'docs' }]);
  expect(JSON.stringify(await network.call(ListRuns, {}))).toContain(body[0].snapshot_id);
  expect((await network.send(new IRQ({ to: 'Own:Greet' }))).body).toBe('hello');
  await expect(network.call(RunBackup, { plan: 'dcos' })).rejects.toMatchObject({
    status: 400,
    body: { err: 'USAGE', message: expect.stringContaining('"docs"') },
  });
});

test('a config that was not checked, and a cell that does not exist, are named', async () => {
  expect(() => createRootModule({ plans: {} })).toThrow('parseConfig');
  const config = await loadConfig((await createWorkspace()).configFile);
  await expect(boot(createRootModule(config, { cells: ['Bakcup'] }))).rejects.toThrow(
    'There is no cell "Bakcup"',
  );
});
