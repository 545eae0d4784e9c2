import { createHash } from 'node:crypto';
import { readdir, readFile, rename, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { Injectable, Logger } from '@cellwork/di';
import { z } from 'zod';
import { Config } from '../../modules/config/config.js';
import { hasErrno, messageOf } from '../../modules/errors/failure.js';
import { loggedRun, type LoggedRun } from '../../modules/records/run-record.js';
import { tryLock, type FileLock } from '../../modules/state/file-lock.js';
import { replaceFile } from '../../modules/state/json-file.js';

const running = '.running.json';
const finished = '.finished.json';
const quarantined = '.unreadable';
const heartbeatEveryMs = 10_000;
const leftoverAgeMs = 3_600_000;

const spoolFile = z.object({ version: z.literal(1), run: loggedRun });

/**
 * Records on their way to the log, a file each. Every record passes through here, so a run never
 * waits for the database. Any process on the state folder may deliver any of them.
 *
 * A run under way has KEY.running.json, and its process holds KEY.lock. The system frees that lock
 * however the process ends, which is how a killed run is told from a slow one.
 */
@Injectable()
export class Spool {
  readonly folder: string;
  readonly #held = new Map<string, { lock: FileLock; heartbeat: NodeJS.Timeout }>();
  /** Finished records that the disk refused, by file name. They may still reach the database. */
  readonly #unsaved = new Map<string, LoggedRun>();
  #reaping: Promise<void> | undefined;

  constructor(
    config: Config,
    private readonly logger: Logger,
  ) {
    this.folder = join(config.stateDir, 'audit', 'spool');
  }

  async start(run: LoggedRun): Promise<void> {
    const key = keyOf(run);
    try {
      if (this.#held.has(key) || this.#lock(key)) await this.#write(key + running, run);
    } catch (error) {
      this.logger.warn(`The start of run ${run.id} could not be saved: ${messageOf(error)}`);
    }
  }

  async finish(run: LoggedRun): Promise<void> {
    const key = keyOf(run);
    try {
      await this.#write(key + finished, run);
    } catch (error) {
      this.#unsaved.set(key + finished, run);
      this.logger.warn(`The record of run ${run.id} could not be saved: ${messageOf(error)}`);
      // The lock is kept until the record is delivered, or the run would look killed.
      return;
    }
    await this.#release(key);
  }

  /** Marks the runs whose process has died as interrupted, and removes its half-written files. */
  reap(): Promise<void> {
    return (this.#reaping ??= this.#reapAll()
      .catch((error: unknown) =>
        this.logger.warn(`A killed run was not ended: ${messageOf(error)}`),
      )
      .finally(() => (this.#reaping = undefined)));
  }

  async #reapAll(): Promise<void> {
    for (const name of await this.#names()) {
      const key = name.slice(0, name.indexOf('.'));
      if (this.#held.has(key)) continue;
      if (name.endsWith(running)) await this.#reapRun(key);
      else if (/\.(tmp|lock)$/.test(name) && (await this.#age(name)) > leftoverAgeMs) {
        if (name.endsWith('.tmp')) await rm(this.#path(name), { force: true });
        else await this.#reapRun(key);
      }
    }
  }

  /** The names of the records that the log should have, oldest first. */
  async list(): Promise<string[]> {
    const names = new Set([...(await this.#names()), ...this.#unsaved.keys()]);
    const current = (name: string) =>
      name.endsWith(finished) ||
      (name.endsWith(running) && !names.has(name.replace(running, finished)));
    return [...names].filter(current).sort();
  }

  async runs(): Promise<LoggedRun[]> {
    return [...(await this.read(await this.list())).values()];
  }

  async waiting(): Promise<number> {
    return (await this.list()).filter((name) => name.endsWith(finished)).length;
  }

  /** The paths of the quarantined files. */
  async unreadable(): Promise<string[]> {
    const names = await this.#names();
    return names.filter((name) => name.endsWith(quarantined)).map((name) => this.#path(name));
  }

  /** Leaves out a record that another process has delivered since it was listed. */
  async read(names: readonly string[]): Promise<Map<string, LoggedRun>> {
    const runs = new Map<string, LoggedRun>();
    for (const name of names) {
      const run = this.#unsaved.get(name) ?? (await this.#read(name));
      if (run) runs.set(name, run);
    }
    return runs;
  }

  /** Drops finished records that the log now has. */
  async delivered(names: Iterable<string>): Promise<void> {
    for (const name of names) {
      if (!name.endsWith(finished)) continue;
      if (this.#unsaved.delete(name)) await this.#release(name.replace(finished, ''));
      else await rm(this.#path(name), { force: true });
    }
  }

  /** Keeps a record that can never be delivered, out of the way of those that can. */
  async quarantine(name: string, reason: string): Promise<void> {
    const path = this.#path(name + quarantined);
    this.#unsaved.delete(name);
    await ifPresent(rename(this.#path(name), path));
    this.logger.error(`An audit record is kept as a dead letter, in ${path}: ${reason}`);
  }

  onModuleDestroy(): void {
    for (const key of this.#held.keys()) this.#unlock(key);
  }

  #lock(key: string): boolean {
    const lock = tryLock(this.#path(`${key}.lock`));
    if (!lock) return false;
    // If the run is killed, the file's mtime becomes its end time.
    const beat = () => void utimes(this.#path(key + running), new Date(), new Date()).catch(noop);
    this.#held.set(key, { lock, heartbeat: setInterval(beat, heartbeatEveryMs).unref() });
    return true;
  }

  #unlock(key: string): void {
    const held = this.#held.get(key);
    this.#held.delete(key);
    clearInterval(held?.heartbeat);
    held?.lock.release();
  }

  /** The running file goes before the lock, so whoever gets the lock next finds nothing to end. */
  async #release(key: string): Promise<void> {
    await rm(this.#path(key + running), { force: true }).catch(noop);
    this.#unlock(key);
    await rm(this.#path(`${key}.lock`), { force: true }).catch(noop);
  }

  async #reapRun(key: string): Promise<void> {
    if (!this.#lock(key)) return;
    try {
      const lastSeen = (await ifPresent(stat(this.#path(key + running))))?.mtime;
      const run = lastSeen && (await this.#read(key + running));
      if (run && !(await this.#read(key + finished))) {
        await this.#write(key + finished, interrupted(run, lastSeen));
      }
      await this.#release(key);
    } finally {
      this.#unlock(key);
    }
  }

  async #read(name: string): Promise<LoggedRun | undefined> {
    const text = await ifPresent(readFile(this.#path(name), 'utf8'));
    if (text === undefined) return undefined;
    try {
      return spoolFile.parse(JSON.parse(text)).run;
    } catch {
      await this.quarantine(name, 'it is damaged, or was written by a later version.');
      return undefined;
    }
  }

  #write(name: string, run: LoggedRun): Promise<void> {
    return replaceFile(this.#path(name), `${JSON.stringify({ version: 1, run })}\n`);
  }

  async #names(): Promise<string[]> {
    return (await ifPresent(readdir(this.folder))) ?? [];
  }

  async #age(name: string): Promise<number> {
    const file = await ifPresent(stat(this.#path(name)));
    return file ? Date.now() - file.mtimeMs : 0;
  }

  #path(name: string): string {
    return join(this.folder, name);
  }
}

/** Sorts by start, and is a safe file name whatever the id holds. */
function keyOf(run: LoggedRun): string {
  const digest = createHash('sha256').update(run.id).digest('hex').slice(0, 32);
  return `${run.started_at.replace(/\D/g, '')}-${digest}`;
}

function interrupted(run: LoggedRun, lastSeen: Date): LoggedRun {
  const end = lastSeen.toISOString();
  return {
    ...run,
    status: 'interrupted',
    finished_at: end > run.started_at ? end : run.started_at,
    error: 'The process ended before the run did: it was killed, or the machine went down.',
    error_code: 'interrupted',
  };
}

async function ifPresent<T>(access: Promise<T>): Promise<T | undefined> {
  try {
    return await access;
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

function noop(): void {}
