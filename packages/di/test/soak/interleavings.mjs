// The model test with time, for many more programs than the suite gives it.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

const { SEED = String(Date.now() % 2 ** 31), RUNS = '10000' } = process.env;
console.log(`Seed ${SEED}, ${RUNS} programs on each path`);
const { status } = spawnSync('npx', ['vitest', 'run', 'src/run/interleavings.test.ts'], {
  cwd: join(import.meta.dirname, '../..'),
  env: { ...process.env, SEED, RUNS },
  stdio: 'inherit',
});
process.exit(status ?? 1);
