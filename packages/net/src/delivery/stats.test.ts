import { expect, test } from 'vitest';
import { z } from 'zod';
import { boot, cell, deferred, refusal, service } from '../../test/network.js';
import { defineRoute, IRS, Network } from '../index.js';
import { Stats } from './stats.js';

const Work = defineRoute('A:Work', { request: z.boolean(), concurrency: { limit: 1, queue: 1 } });

test('counts what runs, waits, fails and is refused', async () => {
  const go = deferred();
  const handle = ({ irq }) => go.promise.then(() => new IRS({ status: irq.body ? 200 : 409 }));
  const { network } = await boot([cell('A', [service(handle, { route: Work })])], {
    durations: true,
  });
  const started = performance.now();
  const calls = [network.call(Work, true), refusal(network.call(Work, false))];
  await refusal(network.call(Work, true));
  await refusal(network.call(Work, 'neither'));
  const [before] = network.stats();
  go.resolve();
  await Promise.all(calls);

  expect(before).toMatchObject({
    address: 'A:Work',
    running: 1,
    queued: 1,
    refused: 2,
    handled: 0,
  });
  const [after] = network.stats();
  expect(after).toMatchObject({ running: 0, queued: 0, refused: 2, handled: 2, failed: 1 });
  expect(after.duration.count).toBe(2);
  expect(after.duration.sum).toBeGreaterThan(0);
  expect(after.duration.sum).toBeLessThan((performance.now() - started) / 1000);
  expect(after.duration.buckets.at(-1)).toEqual({ le: 60, count: 2 });
});

test('a network of one process is not timed unless asked', async () => {
  const { network, ask } = await boot([cell('A', { Run: service(() => 1) })]);
  await ask('A:Run');
  expect(network.stats()).toMatchObject([{ handled: 1, duration: undefined }]);
});

test('addresses that are made up cannot fill the memory', () => {
  const stats = new Stats(false);
  for (let count = 0; count < 1500; count++) stats.of(`A:${count}`).sent++;
  expect(stats.read()).toHaveLength(1001);
  expect(stats.read()[0]).toMatchObject({ address: '(other)', sent: 500 });
});

test('a network is ready from the end of its start to the beginning of its close', async () => {
  const seen = [];
  const watcher = {
    token: 'watcher',
    deps: [Network],
    useFunc: (own) => ({ onModuleInit: () => void seen.push(own.ready) }),
  };
  const { network } = await boot([cell('A', {}, { providers: [watcher] })]);
  seen.push(network.ready);
  const closing = network.close();
  seen.push(network.ready);
  await closing;
  expect(seen).toEqual([false, true, false]);
});
