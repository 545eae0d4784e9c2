import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    globalSetup: [
      '../../scripts/testbed/shared-postgres.mjs',
      '../../scripts/testbed/shared-mariadb.mjs',
    ],
    // Loading TypeORM again for each file would double the run time.
    isolate: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
});
