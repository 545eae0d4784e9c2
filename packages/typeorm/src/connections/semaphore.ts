import type { Interrupt } from './interrupt.js';

/** One of a semaphore's places. */
export interface Slot {
  /** Waits made by the holder's inner calls, which the holder is taken to be awaiting. */
  readonly waits: Set<Waiter>;
  release(): void;
}

interface Waiter {
  readonly semaphore: Semaphore;
  admit(): void;
  refuse(error: Error): void;
}

export interface SemaphoreRules {
  size: number;
  timeout: number;
  timedOut(): Error;
  deadlocked(): Error;
}

/** Admits a fixed number of holders, in order, and refuses a wait that can never end. */
export class Semaphore {
  readonly #rules: SemaphoreRules;
  readonly #slots = new Set<Slot>();
  // Inner calls go first: serving one frees its holder, while a newcomer may block as well.
  readonly #inner = new Set<Waiter>();
  readonly #outer = new Set<Waiter>();

  constructor(rules: SemaphoreRules) {
    this.#rules = rules;
  }

  /** Holders and waiters together. */
  get load(): number {
    return this.#slots.size + this.#inner.size + this.#outer.size;
  }

  /** A slot, when one is free now. */
  tryEnter(): Slot | undefined {
    return this.#slots.size < this.#rules.size ? this.#take() : undefined;
  }

  /** Waits at a full semaphore. `held` are the slots, of any semaphore, that the caller's callers hold. */
  wait(held: readonly Slot[], interrupt?: Interrupt): Promise<Slot> {
    return new Promise((resolve, reject) => {
      const queue = held.length > 0 ? this.#inner : this.#outer;
      const leave = (): void => {
        clearTimeout(timer);
        queue.delete(waiter);
        for (const slot of held) slot.waits.delete(waiter);
      };
      const waiter: Waiter = {
        semaphore: this,
        admit: () => {
          leave();
          resolve(this.#take());
        },
        refuse: (error) => {
          leave();
          reject(error);
        },
      };
      const timer = setTimeout(() => waiter.refuse(this.#rules.timedOut()), this.#rules.timeout);
      queue.add(waiter);
      for (const slot of held) slot.waits.add(waiter);
      if (held.length > 0 && this.#stuck([])) waiter.refuse(this.#rules.deadlocked());
      else interrupt?.listen(waiter.refuse);
    });
  }

  refuseWaiters(error: Error): void {
    for (const waiter of [...this.#inner, ...this.#outer]) waiter.refuse(error);
  }

  /** Every holder waits at this semaphore, or at another that is stuck in the same way. */
  #stuck(path: readonly Semaphore[]): boolean {
    if (path.includes(this)) return true;
    const longer = [...path, this];
    return [...this.#slots].every((slot) =>
      [...slot.waits].some((waiter) => waiter.semaphore.#stuck(longer)),
    );
  }

  #take(): Slot {
    const slot: Slot = {
      waits: new Set(),
      release: () => {
        if (!this.#slots.delete(slot)) return;
        const [next] = this.#inner.size > 0 ? this.#inner : this.#outer;
        next?.admit();
      },
    };
    this.#slots.add(slot);
    return slot;
  }
}
