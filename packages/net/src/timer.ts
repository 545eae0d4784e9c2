// setTimeout fires at once when given more than this.
const LONGEST = 2 ** 31 - 1;

/** `setTimeout` for any length of time, `Infinity` too. Returns the function that stops it. */
export function startTimer(ms: number, fire: () => void): () => void {
  let timer: NodeJS.Timeout;
  const wait = (left: number): void => {
    timer =
      left > LONGEST
        ? setTimeout(wait, LONGEST, left - LONGEST)
        : setTimeout(fire, Math.ceil(left));
  };
  wait(ms);
  return () => clearTimeout(timer);
}

/** Waits until `work` settles or `ms` have passed, whichever is first. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const stop = startTimer(ms, resolve);
    const end = (): void => {
      stop();
      resolve();
    };
    work.then(end, end);
  });
}
