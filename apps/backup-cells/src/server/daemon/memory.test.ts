import { expect, it, onTestFinished } from 'vitest';
import { trimWhenQuiet } from './memory.js';

const megabytes = () => process.memoryUsage().heapTotal / 1e6;

it('gives the heap back after each burst of work', async () => {
  onTestFinished(trimWhenQuiet(200));
  for (let burst = 0; burst < 2; burst++) {
    const held = Array.from({ length: 1_000_000 }, (_, index) => ({ index }));
    const peak = megabytes();
    held.length = 0;
    await expect.poll(megabytes, { interval: 500, timeout: 6000 }).toBeLessThan(peak - 30);
  }
});
