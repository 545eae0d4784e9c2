import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasErrno, messageOf } from '../errors/failure.js';
import type { Environment } from '../text/expand.js';
import { formatDuration } from '../text/format.js';

export interface CommandCall {
  argv: readonly string[];
  cwd: string;
  env: Environment;
  input: string;
  timeout?: number;
  signal?: AbortSignal;
  /** How long it may take to end after SIGTERM, before SIGKILL. Default: 5 s. */
  grace?: number;
  /** Gets standard output and standard error, in the order in which they were written. */
  onOutput(text: string): void;
  /** Gets a two-way channel, which the command has as its descriptor `channelDescriptor`. */
  onChannel?(channel: Socket): void;
}

export const channelDescriptor = 4;

const lateOutputMs = 250;

/**
 * Node gives a child sockets, on which `> /dev/stderr` and `< /dev/stdin` fail, so `cat` stands at
 * both ends to make real pipes. The exit code comes back on descriptor 3, since a service that the
 * command leaves running keeps the pipeline open. The last `cat` takes that service's output once
 * this process has gone, so that it does not die of SIGPIPE.
 */
const plumbing = `command -p cat | { "$@" 2>&1 3>&-; echo $? >&3; } |
  { trap '' TERM; command -p cat; command -p cat >/dev/null; } 3>&- 4>&-`;

/**
 * Runs a user's command in a process group of its own, which a time-out or a cancellation ends.
 * Gives how it failed, as the end of a sentence, or null where it succeeded.
 */
export async function runCommand(call: CommandCall): Promise<string | null> {
  if (call.signal?.aborted) return 'was stopped';
  const done = new AbortController();
  try {
    return await supervise(call, done.signal);
  } catch (error) {
    return `could not be started (${messageOf(error)})`;
  } finally {
    done.abort();
  }
}

async function supervise(call: CommandCall, done: AbortSignal): Promise<string | null> {
  const child = spawn('/bin/sh', ['-c', plumbing, 'sh', ...call.argv], {
    cwd: call.cwd,
    env: call.env,
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore', 'pipe', call.onChannel ? 'pipe' : 'ignore'],
  });
  await new Promise((resolve, reject) => child.once('spawn', resolve).on('error', reject));
  const sockets = child.stdio as unknown as (Socket | null)[];
  const [input, output, , status, channel] = sockets as Socket[];
  for (const socket of sockets) socket?.on('error', () => {});
  input!.end(call.input);
  output!.setEncoding('utf8').on('data', call.onOutput);
  if (channel) call.onChannel?.(channel);
  const drained = new Promise((resolve) => output!.once('close', resolve));
  const pause = (ms: number) => sleep(ms, undefined, { signal: done }).catch(() => {});

  const { problem, mustStop } = await new Promise<{ problem: string | null; mustStop?: true }>(
    (resolve) => {
      const stop = (why: string) => resolve({ problem: why, mustStop: true });
      status!.once('data', (code) => resolve({ problem: problemOf(Number(String(code))) }));
      status!.once('close', () => stop('was killed'));
      call.signal?.addEventListener('abort', () => stop('was stopped'), { signal: done });
      if (call.signal?.aborted) stop('was stopped');
      const { timeout } = call;
      if (timeout)
        void pause(timeout).then(() => stop(`timed out after ${formatDuration(timeout)}`));
    },
  );
  if (mustStop) {
    signalGroup(child.pid!, 'SIGTERM');
    const deadline = performance.now() + (call.grace ?? 5000);
    while (performance.now() < deadline && signalGroup(child.pid!, 0)) await sleep(20);
    signalGroup(child.pid!, 'SIGKILL');
  }
  await Promise.race([drained, pause(lateOutputMs)]);
  for (const socket of sockets) socket?.destroy();
  child.unref();
  return problem;
}

function problemOf(code: number): string | null {
  if (code === 0) return null;
  const meaning = { 126: ' (cannot be executed)', 127: ' (command not found)' }[code] ?? '';
  return `ended with exit code ${code}${meaning}`;
}

/** Whether the group still has a process. */
function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch (error) {
    if (hasErrno(error, 'ESRCH', 'EPERM')) return false;
    throw error;
  }
}
