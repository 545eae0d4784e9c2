import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import type { ResticSettings } from './restic-settings.js';
import type { Files, Store } from './store.js';

/** Routers drop a silent connection after as little as five minutes, and tell neither end. */
const idleMilliseconds = 120_000;
const startMilliseconds = 60_000;
const killMilliseconds = 2000;
/** Requests that come this soon after a failed start share its failure. */
const failedStartMilliseconds = 1000;
const keptErrorLength = 1000;

/** A program that serves a repository on its standard input and output, so that no port opens. */
export interface ServingProgram {
  command: readonly string[];
  /** Resolves once the program answers. To give the connection up, it destroys `pipe`. */
  connect(pipe: Duplex): Promise<Files>;
  /** How long it may stay silent while a request waits. */
  stallMilliseconds: number;
}

/** Reads through one process, which starts when it is needed and is replaced when it has ended. */
export function processStore(program: ServingProgram, settings: ResticSettings): Store {
  const live = new Set<Connection>();
  let current: Connection | undefined;

  function connection(): Connection {
    if (current?.takesRequests) return current;
    const started = (current = new Connection(program, settings));
    live.add(started);
    void started.exited.then(() => live.delete(started));
    return started;
  }

  return {
    list: (folder) => connection().use((files) => files.list(folder)),
    read: (...part) => connection().use((files) => files.read(...part)),
    async close() {
      for (const each of live) each.end(new Error('it was closed'));
      await Promise.all([...live].map(({ exited }) => exited));
    },
  };
}

class Connection {
  readonly exited: Promise<void>;
  readonly #child;
  readonly #pipe: Duplex;
  readonly #files: Promise<Files>;
  /** Rejects each request under way. */
  readonly #requests = new Set<(error: Error) => void>();
  readonly #watchdog: NodeJS.Timeout;
  #isReady = false;
  #ended: { reason: Error; at: number } | undefined;
  #activeAt = performance.now();
  #said = '';

  constructor(program: ServingProgram, { env, cwd }: ResticSettings) {
    const [name = '', ...args] = program.command;
    // As restic starts it: without restic's own variables, and with the terminal, for a passphrase.
    const passed = Object.entries(env).filter(([key]) => !key.startsWith('RESTIC_'));
    const child = (this.#child = spawn(name, args, { env: Object.fromEntries(passed), cwd }));
    this.exited = new Promise((resolve) => {
      child.on('exit', () => resolve()).on('close', () => resolve());
    });
    child.on('error', (error) => this.end(error));
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#said = (this.#said + text).slice(-keptErrorLength);
    });
    this.#pipe = Duplex.from({ readable: child.stdout, writable: child.stdin });
    const onLost = (error?: Error) => this.end(error ?? new Error('the connection was lost'));
    this.#pipe.on('error', onLost).on('end', onLost).on('close', onLost);
    this.#files = program.connect(this.#pipe);
    this.#files.then(() => (this.#isReady = true), onLost);

    let received = 0;
    this.#watchdog = setInterval(() => {
      const { bytesRead } = child.stdout as Socket;
      if (bytesRead > received) this.#activeAt = performance.now();
      received = bytesRead;
      const limit = this.#isReady ? program.stallMilliseconds : startMilliseconds;
      const silence = performance.now() - this.#activeAt;
      if (silence > (this.#requests.size > 0 ? limit : idleMilliseconds)) {
        this.end(new Error('it stalled'));
      }
    }, 5000).unref();
  }

  get takesRequests(): boolean {
    if (!this.#ended) return true;
    return !this.#isReady && performance.now() - this.#ended.at < failedStartMilliseconds;
  }

  async use<T>(request: (files: Files) => Promise<T>): Promise<T> {
    if (this.#requests.size === 0) this.#activeAt = performance.now();
    let abort!: (error: Error) => void;
    try {
      return await new Promise<T>((resolve, reject) => {
        this.#requests.add((abort = reject));
        if (this.#ended) reject(this.#ended.reason);
        else this.#files.then(request).then(resolve, reject);
      });
    } catch (error) {
      if (error instanceof Failure) throw error;
      if (this.#ended) await this.exited;
      const lines = this.#said.trim().split(/\s*\n/).slice(-2).join(' ');
      const cause = messageOf(error) + (lines && ` (${lines})`);
      if (this.#isReady) throw new Error(cause, { cause: error });
      // Final, as a server may ban an address after a few refused logins.
      throw new Failure('network', `Cannot connect with ${this.#child.spawnfile}: ${cause}.`);
    } finally {
      this.#requests.delete(abort);
    }
  }

  end(reason: Error): void {
    if (this.#ended) return;
    this.#ended = { reason, at: performance.now() };
    clearInterval(this.#watchdog);
    for (const abort of this.#requests) abort(reason);
    // The end of its input also stops a program that runs under a wrapper, or outlives us.
    this.#pipe.destroy();
    this.#child.kill();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), killMilliseconds);
    void this.exited.then(() => {
      clearTimeout(timer);
      // ssh's ControlPersist leaves a master behind that holds this pipe.
      (this.#child.stderr as Socket).unref();
    });
  }
}
