import type { Logger } from '@cellwork/di';
import { IRS } from '../messages.js';
import { NetError } from '../net-error.js';
import { startTimer } from '../timer.js';

/**
 * A check fails if it throws, returns `false`, or takes more than 900 ms, when its signal aborts.
 */
export type HealthCheck = (signal: AbortSignal) => unknown;

// Under the second that Kubernetes waits for a probe by default.
const TIMEOUT = 900;

/**
 * The health checks behind `/livez` and `/readyz`. Inject it to add your own. While one fails, its
 * path answers 503.
 *
 * @example
 * ```ts
 * app.get(Health).addReadinessCheck('database', () => dataSource.query('SELECT 1'));
 * ```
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

  /**
   * Adds a check for a fault that only a restart fixes. Returns the function that removes it.
   *
   * @throws `NetError` `INVALID_OPTION` if the name is taken.
   */
  addLivenessCheck(name: string, check: HealthCheck): () => void {
    return this.liveness.add(name, check);
  }

  /**
   * Adds a check of something that requests need. Returns the function that removes it.
   *
   * @throws `NetError` `INVALID_OPTION` if the name is taken.
   */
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

  /** The path is unauthenticated, so concurrent requests share one run of the checks. */
  answer(): Promise<IRS> {
    return (this.#running ??= this.#run().finally(() => (this.#running = undefined)));
  }

  async #run(): Promise<IRS> {
    const results = await Promise.all(
      Array.from(this.#checks, async ([name, check]) => [name, await this.#runCheck(name, check)]),
    );
    const isHealthy = results.every(([, result]) => result === 'ok');
    const body = { status: isHealthy ? 'ok' : 'failing', checks: Object.fromEntries(results) };
    return new IRS({ status: isHealthy ? 200 : 503 }, body);
  }

  /** The cause goes to the log and not to the client, and only when the result changes. */
  async #runCheck(name: string, check: HealthCheck): Promise<'ok' | 'failing'> {
    const what = `The ${this.#kind} check "${name}"`;
    try {
      if ((await runWithTimeout(check)) === false) throw new Error('It gave false');
      if (this.#failing.delete(name)) this.#logger.info(`${what} passes again.`);
      return 'ok';
    } catch (cause) {
      if (!this.#failing.has(name)) this.#logger.warn(`${what} fails`, cause);
      this.#failing.add(name);
      return 'failing';
    }
  }
}

async function runWithTimeout(check: HealthCheck): Promise<unknown> {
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
