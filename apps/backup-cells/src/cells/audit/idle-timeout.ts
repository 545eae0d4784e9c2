/**
 * The milliseconds for which the event loop has been idle. Timeouts use this clock, since by the wall
 * clock a busy machine would make a healthy database look slow.
 */
export function idleTime(): number {
  return performance.eventLoopUtilization().idle;
}

/** Waits until `work` ends, or for `limit` milliseconds of idle time. */
export function withIdleTimeout(work: Promise<void>, limit: number): Promise<void> {
  const deadline = idleTime() + limit;
  return new Promise((resolve) => {
    const end = () => {
      clearInterval(timer);
      resolve();
    };
    const timer = setInterval(() => idleTime() >= deadline && end(), 50);
    work.then(end, end);
  });
}
