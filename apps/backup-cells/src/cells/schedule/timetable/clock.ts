export interface Clock {
  /** The wall clock, which can jump. */
  now(): number;
  /** Calls `wake` after so much waking time. Returns the function that calls it off. */
  after(milliseconds: number, wake: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(milliseconds, wake) {
    const timer = setTimeout(wake, milliseconds);
    return () => clearTimeout(timer);
  },
};
