import { setImmediate as turn } from 'node:timers/promises';
import { createLogger } from '@cellwork/di';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Flusher } from './flusher.js';

it('leaves the process to a starting run, and opens the log once that run waits', async () => {
  const store = { load: vi.fn() };
  const spool = { list: async () => ['a record'] };
  const flusher = new Flusher({ run() {} }, spool, store, createLogger('CRITICAL'));
  onTestFinished(() => flusher.onModuleDestroy());

  flusher.runStarted();
  // Timers get their turns, and the event loop is never idle.
  for (let i = 0; i < 30; i++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    await turn();
  }
  expect(store.load).not.toHaveBeenCalled();
  await vi.waitFor(() => expect(store.load).toHaveBeenCalled(), { timeout: 10_000 });
});
