import { expect, it, onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../../../scripts/testbed/scratch.mjs';
import { bootCells } from './app.module.js';
import { parseConfig } from './modules/config/load.js';

it('lets the cells take an hour to close, as under a download, with no warning', async () => {
  class Download {
    beforeApplicationShutdown() {
      return new Promise((resolve) => setTimeout(resolve, 3_600_000));
    }
  }
  const config = parseConfig({ repositories: {}, state_dir: scratchFolder('state') });
  const logger = { ...console, critical() {}, info() {}, debug() {}, warn: vi.fn() };
  const app = await bootCells(config, logger, { cells: [], providers: [Download] });
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all([app.close(), vi.advanceTimersByTimeAsync(3_700_000)]);
  expect(logger.warn).not.toHaveBeenCalled();
});
