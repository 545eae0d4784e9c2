import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { Failure } from '../errors/failure.js';
import { tryLock, waitForLock } from './file-lock.js';
import { readJsonFile, writeJsonFile } from './json-file.js';

const presence = z.object({
  version: z.literal(1),
  pid: z.number(),
  /** Where this machine reaches it. */
  url: z.string(),
  token: z.string(),
});
export type Presence = z.infer<typeof presence>;

const lockOf = (stateDir: string) => join(stateDir, 'daemon', 'daemon.lock');
const fileOf = (stateDir: string) => join(stateDir, 'daemon', 'running.json');

/** Makes this process the one daemon of a state folder. Gives the function that ends that. */
export async function claimState(stateDir: string): Promise<() => Promise<void>> {
  // A command that asks whether a daemon runs holds the lock for a moment.
  const lock = await waitForLock(lockOf(stateDir), AbortSignal.timeout(1000)).catch(
    async (error: unknown) => {
      if (!/^(Abort|Timeout)Error$/.test(Object(error).name)) throw error;
      const pid = (await findDaemon(stateDir))?.pid;
      const who = pid === undefined ? '' : ` (process ${pid})`;
      throw new Failure('failed', `A daemon is already running on ${stateDir}${who}.`);
    },
  );
  const withdraw = () => rm(fileOf(stateDir), { force: true });
  await withdraw();
  return () => withdraw().finally(() => lock.release());
}

export function announce(stateDir: string, url: string, token: string): Promise<void> {
  const self: Presence = { version: 1, pid: process.pid, url, token };
  return writeJsonFile(fileOf(stateDir), self);
}

/** The lock decides: after a crash the file stays, and its port may be another program's. */
export async function findDaemon(stateDir: string): Promise<Presence | undefined> {
  if (!existsSync(fileOf(stateDir))) return undefined;
  const lock = tryLock(lockOf(stateDir));
  lock?.release();
  return lock ? undefined : readJsonFile(fileOf(stateDir), presence);
}
