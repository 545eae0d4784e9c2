import { defineConfig } from 'vitest/config';

const shared = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000 } },
  // The packages are built already, and Node loads them faster than Vite does.
  server: { deps: { external: [/\/packages\/\w+\/dist\//] } },
};
const globalSetup = ['../../scripts/testbed/shared-postgres.mjs'];
const onEachRestic = 'src/**/*.restic.test.ts';
/** These start a browser, or measure their own process's memory. */
const inOwnProcess = 'src/server/**/*.test.ts';

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'once',
          globalSetup,
          include: ['src/**/*.test.ts'],
          exclude: [onEachRestic, inOwnProcess],
          // Loading the application and TypeORM again would cost each file two seconds.
          isolate: false,
          setupFiles: ['test/restore-globals.ts'],
        },
      },
      {
        test: {
          ...shared,
          name: 'server',
          globalSetup,
          include: [inOwnProcess],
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
