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

/** Waits until `work` settles, for at most `ms`. Resolves with whether it did, and never rejects. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const stop = startTimer(ms, () => resolve(false));
    const end = (): void => {
      stop();
      resolve(true);
    };
    work.then(end, end);
  });
}
