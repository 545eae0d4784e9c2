import { z } from 'zod';
import type { DeadProcess } from './process-records.js';

export const lockFile = z.object({
  time: z.string().transform(Date.parse),
  exclusive: z.boolean().default(false),
  hostname: z.string().default(''),
  pid: z.number().default(0),
});
export type Lock = z.output<typeof lockFile>;

/** restic refreshes its lock every 5 minutes, and calls one stale after this. */
const staleMs = 30 * 60_000;

export function isProvedDead(lock: Lock, dead: readonly DeadProcess[], now: number): boolean {
  const isOf = ({ pid, host, from, until }: DeadProcess) =>
    lock.pid === pid && lock.hostname === host && lock.time >= from && lock.time <= until;
  return now - lock.time > staleMs || dead.some(isOf);
}

/**
 * The call that removes dead locks from a back end that only restic can reach, if there is a safe
 * one. `restic unlock` cannot be given a lock, and takes any from a host of this name whose process
 * it cannot see. An undefined lock is one that could not be read.
 */
export function unlockArguments(
  dead: readonly Lock[],
  others: readonly (Lock | undefined)[],
  ownHost: string,
): string[] | undefined {
  if (others.some((lock) => lock === undefined || lock.hostname === ownHost)) return undefined;
  // Nobody can lock beside an exclusive lock, so none can have come since the list was read.
  const isAlone = others.length === 0 && dead.some(({ exclusive }) => exclusive);
  return isAlone ? ['unlock', '--remove-all'] : ['unlock'];
}
