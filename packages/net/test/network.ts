import { onTestFinished } from 'vitest';
import { Cell, createNetwork, IRQ, IRS, Network, Sender, Service } from '../src/index.js';

export function recordingLogger() {
  const lines = [];
  const at =
    (level) =>
    (message, ...details) =>
      void lines.push({ level, message, details });
  const levels = ['critical', 'error', 'warn', 'info', 'debug'];
  return {
    logger: Object.fromEntries(levels.map((level) => [level, at(level)])),
    logged: (level) => lines.filter((line) => line.level === level),
  };
}

/** Boots cells for one test. */
export async function boot(cells, options = {}) {
  const { logger, logged } = recordingLogger();
  const app = await createNetwork(cells, { logger, ...options });
  onTestFinished(() => app.close());
  const network = app.get(Network);
  const ask = (to, body?, sendOptions?) => network.send(new IRQ({ to }, body), sendOptions);
  return { app, network, logged, ask };
}

/** A service whose handler is a function of `{ irq, sender, signal }`. */
export function service(handle, options = {}) {
  @Service({ scope: 'publish', deps: [IRQ, Sender, AbortSignal], ...options })
  class Handler {
    constructor(
      readonly irq,
      readonly sender,
      readonly signal,
    ) {}

    handle() {
      return handle(this);
    }
  }
  return Handler;
}

export function cell(name, listen, { space, ...meta } = {}) {
  @Cell({ listen, ...meta })
  class Driver {}
  return { name, space, driver: Driver };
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

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

export function aborted(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener('abort', () => resolve(signal.reason));
  });
}
