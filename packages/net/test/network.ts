import { onTestFinished } from 'vitest';
import { createNetwork, IRQ, IRS, Network } from '../src/index.js';

export * from './handlers.js';

export function recordingLogger() {
  const lines = [];
  const levels = ['critical', 'error', 'warn', 'info', 'debug'];
  const writer = (level) => [
    level,
    (message, ...details) => lines.push({ level, message, details }),
  ];
  return {
    logger: Object.fromEntries(levels.map(writer)),
    logged: (level) => lines.filter((line) => line.level === level),
  };
}

export async function start(cells, options = {}) {
  const { logger, logged } = recordingLogger();
  const app = await createNetwork(cells, { logger, shutdown: { drain: 0 }, ...options });
  const network = app.get(Network);
  const ask = (to, body?, sendOptions?) => network.send(new IRQ({ to }, body), sendOptions);
  return { app, network, logged, ask };
}

/** Boots cells for one test. */
export async function boot(cells, options = {}) {
  const started = await start(cells, options);
  onTestFinished(() => started.app.close());
  return started;
}

/** The IRS with which a send rejects. */
export async function refusal(sending) {
  const thrown = await sending.then(
    (value) => new Error(`Resolved with ${JSON.stringify(value)}`),
    (error) => error,
  );
  if (thrown instanceof IRS) return thrown;
  throw thrown;
}

/** Such as "404 NOT_FOUND". */
export async function failureOf(sending) {
  const { status, body } = await refusal(sending);
  return `${status} ${body?.err}`;
}
