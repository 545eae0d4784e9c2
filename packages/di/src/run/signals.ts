import type { Engine } from './engine.js';

/**
 * Closes the application on a signal, then lets the signal end the process as it would have. A
 * second signal ends it at once.
 */
export function closeOnSignals(engine: Engine, wanted: true | readonly NodeJS.Signals[]): void {
  const signals = new Set<NodeJS.Signals>(wanted === true ? ['SIGINT', 'SIGTERM'] : wanted);
  let received = false;
  const stopListening = () => signals.forEach((signal) => process.off(signal, listener));
  const passOn = (signal: NodeJS.Signals) => {
    stopListening();
    // Another application, or the program itself, may still be dealing with it.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  const listener = (signal: NodeJS.Signals) => {
    if (received) return passOn(signal);
    received = true;
    engine.lifecycle.signal = signal;
    engine.lifecycle.logger.info(`Closing on ${signal}.`);
    engine
      .close()
      .catch((error) => engine.logFailure(error))
      .finally(() => passOn(signal));
  };
  for (const signal of signals) process.on(signal, listener);
  engine.onClosed = stopListening;
}
