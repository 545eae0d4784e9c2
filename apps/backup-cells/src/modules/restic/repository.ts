import { readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import type { Config, Repository } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';
import { Failure } from '../errors/failure.js';
import { readSeen } from '../state/seen-repositories.js';
import { backoffMs } from '../text/backoff.js';
import { formatDuration } from '../text/format.js';
import { diagnose, failIfUnusable, retriedFault } from './diagnose.js';
import { machineVariables, repositoryFlags, repositoryVariables } from './environment.js';
import { isProvedDead, lockFile, unlockArguments, type Lock } from './locks.js';
import { parseJson } from './output.js';
import { priorityPrefix } from './priority.js';
import { deadProcesses, isSeenRunning, recordProcess } from './process-records.js';
import {
  notStarted,
  runRestic,
  type ResticCall,
  type ResticExit,
  type Variables,
} from './process.js';
import type { Snapshot } from './snapshots.js';
import type { ResticVersion } from './version.js';

/** Cancels the calls on a repository, and hears what it took to get them through. */
export interface Watcher {
  signal?: AbortSignal;
  onWait?(why: string): void;
  onRetry?(): void;
  onLocksCleared?(locks: number): void;
  /** Hears the repository's snapshots whenever they have been listed or changed. */
  onListed?(snapshots: readonly Snapshot[]): Promise<void>;
}

export interface RepositoryCall extends Omit<ResticCall, 'signal'> {
  /** Exit codes beside 0 that are no failure. */
  allow?: readonly number[];
  /** The repository that a copy reads. */
  source?: ResticRepository;
  /** Called before each attempt, to drop what an earlier one gathered. */
  onStart?(): void;
  /** For a call whose output cannot be taken back, and so must not be tried again. */
  once?: boolean;
}

const cleanUpMs = 20_000;
const fullId = /^[0-9a-f]{64}$/;

/** Runs restic on one repository, through locks and network faults. */
export class ResticRepository {
  readonly #watcher: Watcher;
  readonly #password: string;
  readonly #flags: readonly string[];
  readonly #locks = new Map<string, Lock>();

  constructor(
    readonly config: Config,
    readonly settings: Repository,
    password: string,
    readonly version: ResticVersion,
    watcher: Watcher,
  ) {
    this.#password = password;
    this.#watcher = watcher;
    this.#flags = repositoryFlags(settings, version);
  }

  get password(): string {
    return this.#password;
  }

  /** The variables with which plain restic opens this repository. */
  environment(): Variables {
    return repositoryVariables(this.settings, this.#password);
  }

  async run(call: RepositoryCall): Promise<ResticExit> {
    const { signal } = this.#watcher;
    try {
      return await this.#persist(call);
    } catch (error) {
      // restic leaves its lock behind when it is stopped just as it takes it, or when it crashes.
      const wasCut = signal?.aborted || call.write || isCrash(error);
      if (wasCut && !call.args.includes('--no-lock')) {
        await this.#breakProvedLocks(AbortSignal.timeout(cleanUpMs)).catch(() => 0);
      }
      throw error;
    }
  }

  async reportListing(snapshots: readonly Snapshot[]): Promise<void> {
    await this.#watcher.onListed?.(snapshots);
  }

  async lines(args: readonly string[]): Promise<string[]> {
    let lines: string[] = [];
    await this.run({ args, onStart: () => (lines = []), onLine: (line) => lines.push(line) });
    return lines;
  }

  /** Runs a command that prints one JSON document, and reads nothing that needs a lock. */
  async document(command: string, args: readonly string[] = []): Promise<unknown> {
    const lines = await this.lines([command, '--json', '--no-lock', ...args]);
    return parseJson(lines.join('\n'), command);
  }

  /** Hands restic's standard output to `read`, as bytes. */
  async stream(args: readonly string[], read: (stdout: Readable) => Promise<void>): Promise<void> {
    await this.run({ args, read, once: true });
  }

  /** The ids of one kind of file. A local folder is read directly, which saves a start of restic. */
  async ids(kind: 'snapshots' | 'locks', signal = this.#watcher.signal): Promise<string[]> {
    const { location } = this.settings;
    if (backendOf(location) === 'local') {
      const names = await readdir(join(location, kind)).catch(() => undefined);
      if (names) return names.filter((name) => fullId.test(name));
    }
    const ids: string[] = [];
    await this.#attempt(
      { args: ['list', kind, '--no-lock'], onLine: (id) => ids.push(id) },
      signal,
    );
    return ids.filter((id) => fullId.test(id));
  }

  /** For the `unlock` command: removes the locks that we or restic find dead, and counts them. */
  async clearDeadLocks(): Promise<number> {
    const { signal } = this.#watcher;
    const before = await this.ids('locks');
    if (before.length === 0) return 0;
    await this.#breakProvedLocks(signal);
    await this.#attempt({ args: ['unlock'] }, signal);
    return this.#countGone(before, signal);
  }

  /** The present locks by id. One that cannot be read is undefined. */
  async locks(signal = this.#watcher.signal): Promise<Map<string, Lock | undefined>> {
    const locks = new Map<string, Lock | undefined>();
    for (const id of await this.ids('locks', signal))
      locks.set(id, await this.#readLock(id, signal));
    return locks;
  }

  /** Removes the locks of one host, or all of them, on the user's word that they are dead. */
  async removeLocks(host: string | undefined): Promise<number> {
    const { signal } = this.#watcher;
    const { name, location } = this.settings;
    const locks = await this.locks();
    const ids = [...locks.keys()].filter((id) => !host || locks.get(id)?.hostname === host);
    if (ids.length === 0) return 0;
    const live = ids
      .map((id) => locks.get(id))
      .find((it) => it && isSeenRunning(it.hostname, it.pid));
    if (live) {
      throw new Failure(
        'locked',
        `Repository "${name}" is locked by a restic that is running on this machine, so no lock ` +
          `was removed. Wait for it, or stop it with "kill -INT ${live.pid}".`,
      );
    }
    if (backendOf(location) === 'local') return this.#unlink(ids);
    if (host && (await this.ids('locks')).some((id) => !ids.includes(id))) {
      throw new Failure(
        'locked',
        `Repository "${name}" has locks of other hosts too, and on this back end restic can only ` +
          'remove all at once. Wait until they have ended or, if all are dead, use --remove-all.',
      );
    }
    await this.#attempt({ args: ['unlock', '--remove-all'] }, signal);
    return this.#countGone(ids, signal);
  }

  /** Runs the user's own arguments on this terminal, and gives restic's exit code. */
  async passThrough(args: readonly string[]): Promise<number> {
    const program = this.config.settings.restic;
    const child = execa(program, [...this.#flags, ...args], {
      env: { ...machineVariables(this.config.env), ...this.environment() },
      extendEnv: false,
      stdio: 'inherit',
      reject: false,
      killSignal: 'SIGINT',
      forceKillAfterDelay: false,
      cancelSignal: this.#watcher.signal,
    });
    const onExit =
      child.pid === undefined ? undefined : recordProcess(this.config.stateDir, child.pid);
    const result = await child;
    onExit?.(result.exitCode !== 0);
    if (result.isCanceled) return 130;
    if (result.exitCode !== undefined || result.signal) return result.exitCode ?? 1;
    throw notStarted(program, result.code, result.cause);
  }

  async #persist(call: RepositoryCall): Promise<ResticExit> {
    const { signal, onWait, onRetry, onLocksCleared } = this.#watcher;
    const { name, lock_wait, retries } = this.settings;
    let lockDeadline: number | undefined;
    for (let faults = 0, waits = 0; ;) {
      try {
        return await this.#attempt(call, signal);
      } catch (error) {
        if (!(error instanceof Failure) || call.once) throw error;
        if (error.code === 'network' && faults < retries) {
          const delay = backoffMs(faults++, { firstMs: 2000, maxMs: 300_000, factor: 3 });
          onWait?.(
            `repository "${name}" cannot be reached; trying again in ${formatDuration(delay)}`,
          );
          onRetry?.();
          await sleep(delay, undefined, { signal });
        } else if (error.code === 'locked') {
          const cleared =
            (await this.#breakProvedLocks(signal)) +
            (call.source ? await call.source.#breakProvedLocks(signal) : 0);
          if (cleared > 0) {
            onLocksCleared?.(cleared);
            continue;
          }
          lockDeadline ??= Date.now() + lock_wait;
          const left = lockDeadline - Date.now();
          if (left <= 0) throw error;
          if (waits === 0) {
            onWait?.(`repository "${name}" is locked; waiting up to ${formatDuration(left)}`);
          }
          await sleep(
            backoffMs(waits++, { firstMs: 1000, maxMs: Math.min(30_000, left) }),
            undefined,
            { signal },
          );
        } else throw error;
      }
    }
  }

  /** Removes the locks that are proved dead, and no other, and counts them. */
  async #breakProvedLocks(signal: AbortSignal | undefined): Promise<number> {
    const locks = await this.locks(signal);
    const processes = deadProcesses(this.config.stateDir);
    const dead = new Map<string, Lock>();
    const others: (Lock | undefined)[] = [];
    for (const [id, lock] of locks) {
      if (lock && isProvedDead(lock, processes, Date.now())) dead.set(id, lock);
      else others.push(lock);
    }
    if (dead.size === 0) return 0;

    if (backendOf(this.settings.location) === 'local') return this.#unlink([...dead.keys()]);
    const args = unlockArguments([...dead.values()], others, hostname());
    const isUnchanged = (await this.ids('locks', signal)).every((id) => locks.has(id));
    if (!args || !isUnchanged) return 0;
    await this.#attempt({ args }, signal);
    return this.#countGone([...dead.keys()], signal);
  }

  async #unlink(locks: readonly string[]): Promise<number> {
    for (const id of locks) await rm(join(this.settings.location, 'locks', id), { force: true });
    return locks.length;
  }

  async #readLock(id: string, signal: AbortSignal | undefined): Promise<Lock | undefined> {
    if (this.#locks.has(id)) return this.#locks.get(id);
    let text = '';
    try {
      const args = ['cat', 'lock', id, '--no-lock'];
      await this.#attempt({ args, onLine: (line) => void (text += line) }, signal);
      this.#locks.set(id, lockFile.parse(JSON.parse(text)));
    } catch {
      // Its holder may have just refreshed or released it.
      signal?.throwIfAborted();
    }
    return this.#locks.get(id);
  }

  async #countGone(locks: readonly string[], signal: AbortSignal | undefined): Promise<number> {
    const left = await this.ids('locks', signal);
    return locks.filter((id) => !left.includes(id)).length;
  }

  async #attempt(call: RepositoryCall, signal: AbortSignal | undefined): Promise<ResticExit> {
    call.onStart?.();
    const { source } = call;
    const env = {
      ...machineVariables(this.config.env),
      RESTIC_PROGRESS_FPS: '4',
      ...(source && this.#variablesToRead(source)),
      ...this.environment(),
    };
    const [program, ...args] = [
      ...priorityPrefix(this.settings, env),
      this.config.settings.restic,
      ...(source ? source.#flags : []),
      ...this.#flags,
      ...call.args,
    ];
    const onSpawn = args.includes('--no-lock')
      ? undefined
      : (pid: number) => recordProcess(this.config.stateDir, pid);
    let isRetrying = false;
    const onErrorLine = (line: string) => {
      // It would otherwise look hung for up to 15 minutes.
      const fault = !isRetrying && retriedFault(line);
      if (fault) {
        isRetrying = true;
        const names = [source, this].flatMap((it) => (it ? `"${it.settings.name}"` : []));
        this.#watcher.onWait?.(
          `repository ${names.join(' or ')} cannot be reached (${fault}); restic keeps trying`,
        );
      }
      failIfUnusable(line, this.settings);
      if (source) failIfUnusable(line, source.settings);
      call.onErrorLine?.(line);
    };
    const attempt = { ...call, args, signal, onSpawn, onErrorLine };
    const exit = await runRestic(program!, env, attempt, this.config.dir);
    if (exit.code === 0 || (exit.code && call.allow?.includes(exit.code))) return exit;
    const seen = await readSeen(this.config.stateDir, this.settings).catch(() => []);
    throw diagnose(exit, { ...this.settings, wasSeen: seen.length > 0 }, source?.settings);
  }

  #variablesToRead(source: ResticRepository): Variables {
    const { RESTIC_REPOSITORY, RESTIC_PASSWORD, ...shared } = source.environment();
    const own = this.environment();
    const clash = Object.keys(shared).find((key) => key in own && own[key] !== shared[key]);
    if (clash) {
      throw new Failure(
        'config',
        `Repositories "${source.settings.name}" and "${this.settings.name}" give ${clash} different ` +
          'values, and restic has one environment for both. Reach one of them through rclone.',
      );
    }
    return {
      ...shared,
      RESTIC_FROM_REPOSITORY: RESTIC_REPOSITORY!,
      RESTIC_FROM_PASSWORD: RESTIC_PASSWORD!,
    };
  }
}

function isCrash(error: unknown): boolean {
  return error instanceof Failure && (error.code === 'failed' || error.code === 'interrupted');
}
