import type { Logger } from '@cellwork/di';
import { IRS } from '../messages.js';
import { NetError } from '../net-error.js';
import { startTimer } from '../timer.js';

/** Fails by throwing, by giving `false`, or by taking too long, at which its signal aborts. */
export type HealthCheck = (signal: AbortSignal) => unknown;

// Under the second that Kubernetes waits for a probe by default.
const TIMEOUT = 900;

/**
 * Inject it to add to what `/livez` and `/readyz` check.
 *
 * @example
 * health.addReadinessCheck('database', () => dataSource.query('SELECT 1'));
 */
export class Health {
  /** @internal */
  readonly liveness: Probe;
  /** @internal */
  readonly readiness: Probe;

  /** @internal */
  constructor(logger: Logger) {
    this.liveness = new Probe('liveness', logger);
    this.readiness = new Probe('readiness', logger);
  }

  /** For a fault that only a restart cures. Returns the function that removes the check. */
  addLivenessCheck(name: string, check: HealthCheck): () => void {
    return this.liveness.add(name, check);
  }

  /** For what requests cannot do without. Returns the function that removes the check. */
  addReadinessCheck(name: string, check: HealthCheck): () => void {
    return this.readiness.add(name, check);
  }
}

/** @internal */
export class Probe {
  readonly #kind: string;
  readonly #logger: Logger;
  readonly #checks = new Map<string, HealthCheck>();
  readonly #failing = new Set<string>();
  #running: Promise<IRS> | undefined;

  constructor(kind: string, logger: Logger) {
    this.#kind = kind;
    this.#logger = logger;
  }

  add(name: string, check: HealthCheck): () => void {
    if (typeof check !== 'function' || this.#checks.has(name)) {
      const message = `The ${this.#kind} check "${name}" must be a function with a name of its own.`;
      throw new NetError('INVALID_OPTION', message);
    }
    this.#checks.set(name, check);
    return () => void (this.#checks.get(name) === check && this.#checks.delete(name));
  }

  /** Anyone may ask, so those who ask together share one run. */
  answer(): Promise<IRS> {
    return (this.#running ??= this.#run().finally(() => (this.#running = undefined)));
  }

  async #run(): Promise<IRS> {
    const results = await Promise.all(
      Array.from(this.#checks, async ([name, check]) => [name, await this.#judge(name, check)]),
    );
    const isWell = results.every(([, result]) => result === 'ok');
    const body = { status: isWell ? 'ok' : 'failing', checks: Object.fromEntries(results) };
    return new IRS({ status: isWell ? 200 : 503 }, body);
  }

  /** The cause goes to the log and not to the client, and only when it is news. */
  async #judge(name: string, check: HealthCheck): Promise<'ok' | 'failing'> {
    const what = `The ${this.#kind} check "${name}"`;
    try {
      if ((await runInTime(check)) === false) throw new Error('It gave false');
      if (this.#failing.delete(name)) this.#logger.info(`${what} passes again.`);
      return 'ok';
    } catch (cause) {
      if (!this.#failing.has(name)) this.#logger.warn(`${what} fails`, cause);
      this.#failing.add(name);
      return 'failing';
    }
  }
}

async function runInTime(check: HealthCheck): Promise<unknown> {
  const controller = new AbortController();
  let stop: (() => void) | undefined;
  const late = new Promise((_, reject) => {
    stop = startTimer(TIMEOUT, () => {
      const reason = new DOMException(`It took more than ${TIMEOUT} ms`, 'TimeoutError');
      reject(reason);
      controller.abort(reason);
    });
  });
  try {
    return await Promise.race([check(controller.signal), late]);
  } finally {
    stop?.();
  }
}
