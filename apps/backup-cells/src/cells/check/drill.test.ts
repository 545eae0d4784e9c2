import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { compareWithLive } from './compare.js';
import { Sampler } from './sample.js';

test('a live file whose bytes differ, though nothing wrote to it, is named', async () => {
  const [live, restored] = [scratchFolder('live'), scratchFolder('restored')];
  mkdirSync(join(restored, live), { recursive: true });
  for (const [path, content] of [
    [join(live, 'a'), 'good'],
    [join(restored, live, 'a'), 'goof'],
  ]) {
    writeFileSync(path, content);
    utimesSync(path, 1000, 1000);
  }
  const found = await compareWithLive(restored, Date.now() + 60_000, new AbortController().signal);
  expect(found).toEqual({ files: 1, bytes: 4, compared: 1, different: [join(live, 'a')] });
});

test('every file has the same chance, also when the size limit cuts the sample', () => {
  const draws = fc.sample(fc.noBias(fc.nat(2 ** 30 - 1)), { seed: 3, numRuns: 20_000 });
  const hits = Array.from({ length: 10 }, () => 0);
  while (draws.length > 0) {
    const sampler = new Sampler({ files: 5, size: 2 }, () => draws.pop() / 2 ** 30);
    hits.forEach((_, index) => sampler.offer({ path: String(index), size: 1 }));
    for (const { path } of sampler.take()) hits[path]++;
  }
  for (const times of hits) expect(Math.abs(times - 400)).toBeLessThan(70);
});
