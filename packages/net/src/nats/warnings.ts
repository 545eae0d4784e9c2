import type { Logger } from '@cellwork/di';

const REPEAT_AFTER = 60_000;
const MAX_KINDS = 1_000;

/** Logs a fault that persists once a minute, and not at every message. */
export class Warnings {
  readonly #logger: Logger;
  readonly #loggedAt = new Map<string, number>();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  warn(message: string, kind = message): void {
    const now = performance.now();
    if (now - (this.#loggedAt.get(kind) ?? -Infinity) < REPEAT_AFTER) return;
    if (this.#loggedAt.size >= MAX_KINDS) this.#loggedAt.clear();
    this.#loggedAt.set(kind, now);
    this.#logger.warn(message);
  }
}
