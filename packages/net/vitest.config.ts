import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // Each test closes what it has opened, so the files can share their modules.
    isolate: false,
    env: { LOG_LEVEL: 'OFF' },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
});
