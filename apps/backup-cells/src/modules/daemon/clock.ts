/** The daemon's time. It is a provider, so that a test can make a year pass. */
export class Clock {
  /** The wall clock, which can jump. */
  now(): number {
    return Date.now();
  }

  /** Calls `wake` after so much time awake. Returns the function that cancels it. */
  after(milliseconds: number, wake: () => void): () => void {
    const timer = setTimeout(wake, milliseconds);
    return () => clearTimeout(timer);
  }
}
