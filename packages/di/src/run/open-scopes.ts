import type { DiError } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import { after } from './lifecycle.js';

interface Closable {
  /** Disposes what it owns now, whatever is still using it. */
  abort(failures: DiError[]): Promise<unknown> | undefined;
}

/** The request scopes that closing has to wait for. */
export class OpenScopes {
  /** Most scopes have nothing to dispose, and are only counted. */
  count = 0;
  /** Those that have something to dispose, or may yet. */
  readonly owning = new Set<Closable>();
  /** Set while closing waits. */
  onNone: (() => void) | undefined = undefined;
  #remainingMs: number;

  constructor(readonly timeoutMs: number) {
    this.#remainingMs = timeoutMs;
  }

  /** Whether `settle` has anything to do. */
  get unsettled(): boolean {
    return this.owning.size > 0 || (this.count > 0 && this.#remainingMs > 0);
  }

  /** Waits for the scopes, for `timeoutMs` over all calls together, and then closes the rest. */
  async settle(logger: Logger, failures: DiError[]): Promise<void> {
    if (this.count > 0 && this.#remainingMs > 0) {
      const began = performance.now();
      let timer: NodeJS.Timeout | undefined;
      const late = await new Promise<boolean>((resolve) => {
        this.onNone = () => resolve(false);
        timer = after(this.#remainingMs, () => resolve(true));
      });
      clearTimeout(timer);
      this.onNone = undefined;
      this.#remainingMs = late ? 0 : this.#remainingMs - (performance.now() - began);
      if (!late) return;
      logger.warn(
        `Closing although ${this.count} request scope(s) are still open after ${this.timeoutMs} ms. Close each scope, or raise closeTimeoutMs.`,
      );
    }
    const scopes = [...this.owning];
    this.owning.clear();
    await Promise.all(scopes.map((scope) => scope.abort(failures)));
  }
}
