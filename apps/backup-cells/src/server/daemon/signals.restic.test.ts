import { rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { held, locksOf, startDaemon, until } from '../../../test/daemon.js';
import { createWorkspace } from '../../../test/workspace.js';

it('drains on SIGTERM, interrupts what outlasts that, leaves no lock, and makes the job up', async () => {
  const workspace = await createWorkspace({
    daemon: { listen: 0, drain: '300ms' },
    pipelines: { quick: ['backup'] },
    plans: { docs: { ...held, schedule: '1d', pipeline: 'quick' } },
  });
  workspace.write('hold', '');
  const startHeld = async () => {
    const daemon = await startDaemon(workspace);
    await until(() => expect(locksOf(workspace).join()).toMatch(/^[\da-f]{64}$/));
    daemon.signal('SIGTERM');
    return daemon;
  };
  expect(await (await startHeld()).exitCode()).toBe(0);
  expect(locksOf(workspace)).toEqual([]);

  workspace.configure({ daemon: { drain: '1h' } });
  const second = await startHeld();
  await until(async () => expect((await second.request('/healthz')).status).toBe(503));
  expect(await second.api('/jobs', { task: 'run', plan: 'docs' })).toMatchObject({
    message: 'The daemon is stopping.',
  });
  rmSync(workspace.path('hold'));
  expect(await second.exitCode()).toBe(0);
  expect(locksOf(workspace)).toEqual([]);
  const runs = await workspace.json('audit', 'list');
  expect(runs.map(({ status }) => status)).toEqual(['success', 'interrupted']);
});
