import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { hostname, uptime } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { hasErrno } from '../errors/failure.js';
import { tryLock } from '../state/file-lock.js';

/*
 * The state folder names each restic that may hold a lock, until it has ended cleanly. A host name
 * and a process id prove nothing alone: a clone or a container can have the same ones.
 */

const processFile = z.object({
  version: z.literal(1),
  pid: z.number(),
  host: z.string(),
  started: z.number(),
  boot: z.string(),
  namespace: z.string(),
  /** Of this file. A copy of the state folder, as on a clone, has another. */
  inode: z.string(),
});

/** A restic of ours that is dead, and the time in which it may have made a lock. */
export interface DeadProcess {
  pid: number;
  host: string;
  from: number;
  until: number;
}

const heartbeatMs = 5000;
const keptMs = 86_400_000;

const folderOf = (stateDir: string) => join(stateDir, 'processes');

function orUndefined<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}

/** Where a process id has its meaning. Both are empty where there is no /proc. */
function pidScope() {
  return {
    boot: orUndefined(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')) ?? '',
    namespace: orUndefined(() => fs.readlinkSync('/proc/self/ns/pid')) ?? '',
  };
}

/**
 * Notes a restic that has just started, and gives the function to call at its end. It is all
 * synchronous, so that it is done before restic can lock. With no room for it, restic runs anyway.
 */
export function recordProcess(stateDir: string, pid: number): (mayHoldLock: boolean) => void {
  const base = join(folderOf(stateDir), randomUUID());
  const path = `${base}.json`;
  const owner = orUndefined(() => tryLock(`${base}.lock`));
  if (!owner) return () => {};
  orUndefined(() => {
    fs.writeFileSync(path, '', { mode: 0o600 });
    const inode = String(fs.statSync(path, { bigint: true }).ino);
    const record = { version: 1, pid, host: hostname(), started: Date.now(), ...pidScope(), inode };
    // Flushed, since a power cut leaves a lock too.
    fs.writeFileSync(path, JSON.stringify(record), { flush: true });
  });
  const beat = () => orUndefined(() => fs.utimesSync(path, new Date(), new Date()));
  const timer = setInterval(beat, heartbeatMs).unref();
  return (mayHoldLock) => {
    clearInterval(timer);
    if (mayHoldLock) beat();
    else orUndefined(() => fs.rmSync(path));
    orUndefined(() => owner.release());
    orUndefined(() => fs.rmSync(`${base}.lock`));
  };
}

/** The restics of this state folder that ended with no clean-up. Old entries are dropped. */
export function deadProcesses(stateDir: string): DeadProcess[] {
  const folder = folderOf(stateDir);
  const names = orUndefined(() => fs.readdirSync(folder)) ?? [];
  return names
    .filter((name) => name.endsWith('.json'))
    .flatMap((name) => orUndefined(() => ifDead(join(folder, name.slice(0, -5)))) ?? []);
}

function ifDead(base: string): DeadProcess | undefined {
  const path = `${base}.json`;
  // The system frees this when the backup-cells that watched over restic dies, in any container.
  const owner = tryLock(`${base}.lock`);
  if (!owner) return undefined;
  owner.release();
  fs.rmSync(`${base}.lock`, { force: true });

  const { ino, mtimeMs } = fs.statSync(path, { bigint: true });
  if (Date.now() - Number(mtimeMs) > keptMs) return void fs.rmSync(path);
  const { pid, host, started, boot, namespace, inode } = processFile.parse(
    JSON.parse(fs.readFileSync(path, 'utf8')),
  );
  const here = pidScope();
  if (inode !== String(ino)) return undefined;
  if (boot === here.boot && namespace === here.namespace && isRunning(pid)) return undefined;
  // After a reboot, a lock that was refreshed since belongs to the machine that this is a clone of.
  const booted = boot === here.boot ? Infinity : Date.now() - uptime() * 1000;
  const until = Math.min(Number(mtimeMs) + 2 * heartbeatMs, booted);
  return { pid, host, from: started - heartbeatMs, until };
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return !hasErrno(error, 'ESRCH');
  }
  // In a container with no init, an orphan stays a zombie for good.
  return !/\) Z [^)]*$/.test(orUndefined(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? '');
}

/** Whether a lock's holder is a restic that can be seen at work from here. It takes /proc. */
export function isSeenRunning(host: string, pid: number): boolean {
  const name = orUndefined(() => fs.readFileSync(`/proc/${pid}/comm`, 'utf8')) ?? '';
  return host === hostname() && name.startsWith('restic') && isRunning(pid);
}
