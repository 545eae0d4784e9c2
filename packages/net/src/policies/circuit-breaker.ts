/** Fails calls at once while their target keeps failing. */
export interface CircuitBreakerPolicy {
  /** How many responses of class 5 in a row open the circuit. */
  readonly failures: number;
  /** Milliseconds until one trial call is let through. */
  readonly resetAfter: number;
}

/** `unknown` is a call that its caller gave up: it says nothing of the target. */
export type Verdict = 'healthy' | 'failing' | 'unknown';

export class CircuitBreaker {
  readonly #policy: CircuitBreakerPolicy;
  readonly #now: () => number;
  #failures = 0;
  #openUntil: number | undefined;
  #onTrial = false;
  #timesOpened = 0;

  constructor(policy: CircuitBreakerPolicy, now = () => performance.now()) {
    this.#policy = policy;
    this.#now = now;
  }

  /** Gives the function that takes the call's verdict, or nothing if the call may not go. */
  admit(): ((verdict: Verdict) => void) | undefined {
    if (this.#openUntil !== undefined) {
      if (this.#onTrial || this.#now() < this.#openUntil) return undefined;
      this.#onTrial = true;
    }
    const era = this.#timesOpened;
    let judged = false;
    return (verdict) => {
      // A straggler from before the circuit opened must not pass for the trial.
      if (judged || era !== this.#timesOpened) return;
      judged = true;
      this.#record(verdict);
    };
  }

  #record(verdict: Verdict): void {
    this.#onTrial = false;
    if (verdict === 'healthy') {
      this.#failures = 0;
      this.#openUntil = undefined;
    } else if (verdict === 'failing' && ++this.#failures >= this.#policy.failures) {
      this.#openUntil = this.#now() + this.#policy.resetAfter;
      this.#timesOpened++;
    }
  }
}
