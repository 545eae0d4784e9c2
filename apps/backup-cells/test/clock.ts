import { setImmediate as nextTurn } from 'node:timers/promises';

/** A clock for the daemon that moves only when it is told to. */
export function createClock(start) {
  let wall = Date.parse(start);
  let awake = 0;
  const timers = new Set();
  return {
    now: () => wall,

    after(milliseconds, wake) {
      const timer = { at: awake + milliseconds, wake };
      timers.add(timer);
      return () => void timers.delete(timer);
    },

    /** Sets the time and fires no timer, like a machine that slept or a clock that was corrected. */
    jumpTo: (time) => void (wall = Date.parse(time)),

    async pass(milliseconds) {
      const end = awake + milliseconds;
      for (;;) {
        await nextTurn();
        const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
        wall += (next?.at ?? end) - awake;
        awake = next?.at ?? end;
        if (!next) return;
        timers.delete(next);
        next.wake();
      }
    },
  };
}
