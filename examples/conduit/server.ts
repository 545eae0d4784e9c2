import { DiError } from '@cellwork/di';
import { startConduit } from './app.js';
import { readConfig } from './config.js';

try {
  await startConduit(readConfig(), { shutdownSignals: true });
} catch (error) {
  // Such as a database that is down: the reason says more than the provider that met it.
  const reason = error instanceof DiError && error.code === 'BOOT_FAILED' ? error.cause : error;
  console.error(reason instanceof Error ? reason.message : reason);
  process.exitCode = 1;
}
