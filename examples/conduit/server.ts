import { startConduit } from './app.js';
import { readConfig } from './config.js';

try {
  await startConduit(readConfig(), { shutdownSignals: true });
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
