import { useEffect, useReducer } from 'react';
import { formatRelative, formatSecond } from '../format.js';

/** A time as its distance from now, which it keeps true. */
export function Ago({ time }: { time: string }) {
  const [, tick] = useReducer((ticks: number) => ticks + 1, 0);
  useEffect(() => {
    const timer = setInterval(tick, 20_000);
    return () => clearInterval(timer);
  }, []);
  return (
    <time dateTime={time} title={formatSecond(time)}>
      {formatRelative(time, Date.now())}
    </time>
  );
}
