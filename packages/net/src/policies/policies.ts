import { findStream } from '../byte-stream.js';
import type { Route } from '../contracts.js';
import type { Call, Outcome } from '../delivery/call.js';
import { undelivered } from '../failures.js';
import { baseStatus, type IRS } from '../messages.js';
import { CircuitBreaker, type CircuitBreakerPolicy } from './circuit-breaker.js';
import { retry } from './retry.js';

/** The caller's side of route policies: each attempt of a retry passes the circuit breaker. */
export class Policies {
  readonly #breakers = new Map<string, CircuitBreaker>();

  run(route: Route, call: Call, attempt: () => Outcome): Outcome {
    const { circuitBreaker } = route;
    const guarded = circuitBreaker ? () => this.#guard(circuitBreaker, call, attempt) : attempt;
    // A stream can be sent only once.
    if (!route.retry || findStream(call.irq.body)) return guarded();
    return retry(route.retry, call, guarded);
  }

  async #guard(policy: CircuitBreakerPolicy, call: Call, attempt: () => Outcome): Promise<IRS> {
    const { to } = call.irq.header;
    // One failing node, or driver, must not shut out the others.
    const key = `${to} ${call.options.driver ?? ''} ${call.options.node ?? ''}`;
    const breaker = this.#breakers.get(key) ?? new CircuitBreaker(policy);
    this.#breakers.set(key, breaker);

    const report = breaker.admit();
    if (!report) return undelivered('CIRCUIT_OPEN', `${to} keeps failing, so its circuit is open`);
    // A handler that hangs never reports, so a passed deadline counts as a failure.
    const stopWatching = call.onCancel(({ irs }) =>
      report(irs.status === 504 ? 'failing' : 'unknown'),
    );
    try {
      const irs = await attempt();
      report(baseStatus(irs.status) >= 500 ? 'failing' : 'healthy');
      return irs;
    } finally {
      report('unknown');
      stopWatching();
    }
  }
}
