import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 120_000, hookTimeout: 120_000 };
const onEachRestic = 'src/**/*.restic.test.ts';

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'once',
          globalSetup: ['../../scripts/testbed/shared-postgres.mjs'],
          include: ['src/**/*.test.ts'],
          exclude: [onEachRestic],
        },
      },
      ...['0.14', '0.18'].map((version) => ({
        test: {
          ...shared,
          name: `restic-${version}`,
          include: [onEachRestic],
          env: { RESTIC_UNDER_TEST: version },
        },
      })),
    ],
  },
});
