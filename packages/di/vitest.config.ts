import { defineConfig } from 'vitest/config';

export default defineConfig({
  // The package keeps no state between applications, so the test files can share a process.
  test: { env: { LOG_LEVEL: 'OFF' }, isolate: false, testTimeout: 60_000 },
});
