/** Fails calls at once while their target keeps failing. */
export interface CircuitBreakerPolicy {
  /** How many responses of class 5 in a row open the circuit. */
  readonly failures: number;
  /** Milliseconds until one trial call is let through. */
  readonly resetAfter: number;
}

/** `unknown` is a call that its caller gave up: it says nothing of the target. */
export type CallResult = 'healthy' | 'failing' | 'unknown';

export class CircuitBreaker {
  readonly #policy: CircuitBreakerPolicy;
  readonly #now: () => number;
  #failures = 0;
  #openUntil: number | undefined;
  #isHalfOpen = false;
  #timesOpened = 0;

  constructor(policy: CircuitBreakerPolicy, now = () => performance.now()) {
    this.#policy = policy;
    this.#now = now;
  }

  /** Gives the function that records the call's result, or nothing if the circuit is open. */
  admit(): ((result: CallResult) => void) | undefined {
    if (this.#openUntil !== undefined) {
      if (this.#isHalfOpen || this.#now() < this.#openUntil) return undefined;
      this.#isHalfOpen = true;
    }
    const generation = this.#timesOpened;
    let isReported = false;
    return (result) => {
      // A call that began before the circuit opened must not count as the half-open trial.
      if (isReported || generation !== this.#timesOpened) return;
      isReported = true;
      this.#record(result);
    };
  }

  #record(result: CallResult): void {
    this.#isHalfOpen = false;
    if (result === 'healthy') {
      this.#failures = 0;
      this.#openUntil = undefined;
    } else if (result === 'failing' && ++this.#failures >= this.#policy.failures) {
      this.#openUntil = this.#now() + this.#policy.resetAfter;
      this.#timesOpened++;
    }
  }
}
