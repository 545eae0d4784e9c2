import type { Readable, Writable } from 'node:stream';
import { execa } from 'execa';
import { Failure, messageOf } from '../errors/failure.js';

/** Time for restic to end an upload and unlock. After that it is killed, and we clear its lock. */
const graceMs = 20_000;
/** restic 0.18 unlocks and then waits for the end of its input, which we must never give it. */
const graceWithInputMs = 1000;
const maxLineLength = 256 * 1024 * 1024;
const maxErrorLineLength = 64 * 1024;
const keptErrorLines = 40;

export interface ResticCall {
  args: readonly string[];
  signal?: AbortSignal;
  /** Gets each line of standard output. If it throws, restic is stopped and the call fails. */
  onLine?(line: string): void;
  onErrorLine?(line: string): void;
  /** Hears restic's process id, and gives what is to hear whether it may have left a lock. */
  onSpawn?(pid: number): (mayHoldLock: boolean) => void;
  /** Takes standard output as bytes, in place of `onLine`. */
  read?(stdout: Readable): Promise<void>;
  /**
   * Writes standard input, which is closed only if this succeeds. restic takes the end of its
   * input for the end of the data, and would save half a dump as a good snapshot.
   */
  write?(stdin: Writable, ended: AbortSignal): Promise<void>;
}

export interface ResticExit {
  /** Undefined where a signal ended it. */
  code: number | undefined;
  signal: string | undefined;
  /** The last lines of standard error. */
  errors: string[];
}

export type Variables = Record<string, string>;

/** Runs restic once. Its output is streamed, so memory does not grow with it. */
export async function runRestic(
  program: string,
  env: Variables,
  call: ResticCall,
  cwd?: string,
): Promise<ResticExit> {
  call.signal?.throwIfAborted();
  const stop = new AbortController();
  const ended = new AbortController();
  const child = execa(program, call.args, {
    env,
    cwd,
    extendEnv: false,
    stdin: call.write ? 'pipe' : 'ignore',
    buffer: false,
    reject: false,
    // Before 0.17 restic removes its lock on SIGINT alone.
    killSignal: 'SIGINT',
    forceKillAfterDelay: call.write ? graceWithInputMs : graceMs,
    cancelSignal: stop.signal,
  });
  const onExit = child.pid === undefined ? undefined : call.onSpawn?.(child.pid);
  const cancel = () => stop.abort(call.signal?.reason);
  call.signal?.addEventListener('abort', cancel);

  const errors: string[] = [];
  const onErrorLine = (line: string) => {
    if (errors.push(line.slice(0, 2000)) > keptErrorLines) errors.shift();
    call.onErrorLine?.(line);
  };
  const guard = (work: Promise<unknown> | undefined) =>
    work?.catch((error: unknown) => {
      if (!ended.signal.aborted || error !== ended.signal.reason) stop.abort(error);
      // A full pipe would keep restic from reaching its clean-up.
      child.stdout.resume();
    });
  const streams = [
    guard(call.read?.(child.stdout) ?? eachLine(child.stdout, maxLineLength, call.onLine)),
    guard(eachLine(child.stderr, maxErrorLineLength, onErrorLine)),
    guard(call.write?.(child.stdin!, ended.signal).then(() => child.stdin!.end())),
  ];
  const result = await child;
  ended.abort();
  await Promise.all(streams);
  call.signal?.removeEventListener('abort', cancel);
  const said = errors.join('\n');
  const isOrderly = [0, 3, 10, 12].includes(result.exitCode!) || said.includes('is already locked');
  onExit?.(!isOrderly || said.includes('error while unlocking'));

  // A cancellation that came too late to stop restic does not undo what restic did.
  const isLate = result.exitCode === 0 && stop.signal.reason === call.signal?.reason;
  if (!isLate) stop.signal.throwIfAborted();
  if (result.exitCode === undefined && result.signal === undefined) {
    throw notStarted(program, result.code, result.cause);
  }
  return { code: result.exitCode, signal: result.signal, errors };
}

export function notStarted(program: string, code: string | undefined, cause: unknown): Failure {
  const problem = code === 'ENOENT' ? 'was not found' : `cannot be run (${messageOf(cause)})`;
  return new Failure(
    'no_restic',
    `The program "${program}" ${problem}. Install restic 0.14 or later, ` +
      'or give its path as "restic:" in the config.',
  );
}

/** Cuts a line at `limit`. Reads to the end even after `onLine` has thrown. */
function eachLine(stream: Readable, limit: number, onLine?: (line: string) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    let rest = '';
    const emit = (line: string) => {
      try {
        if (line) onLine?.(line);
      } catch (error) {
        onLine = undefined;
        reject(error);
      }
    };
    stream.setEncoding('utf8');
    stream.on('data', (chunk: string) => {
      const lines = chunk.split('\n');
      lines[0] = rest.length < limit ? rest + lines[0] : rest;
      rest = lines.pop()!;
      for (const line of lines) emit(line);
    });
    stream.on('close', () => {
      emit(rest);
      resolve();
    });
  });
}
