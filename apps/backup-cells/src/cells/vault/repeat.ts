/**
 * Runs a task now, and again each time `pauseMs` after it ends. The function returned stops
 * that and waits for a run under way, whose failure is then of no interest.
 */
export function repeat(
  pauseMs: number,
  task: () => Promise<void>,
  onError: (error: unknown) => void,
): () => Promise<void> {
  let isStopped = false;
  let timer: NodeJS.Timeout | undefined;
  let running: Promise<void>;
  function run(): void {
    running = task()
      .catch((error: unknown) => isStopped || onError(error))
      .then(() => {
        if (!isStopped) timer = setTimeout(run, pauseMs).unref();
      });
  }
  run();
  return () => {
    isStopped = true;
    clearTimeout(timer);
    return running;
  };
}
