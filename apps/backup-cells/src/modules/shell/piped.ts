import { existsSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { execa } from 'execa';
import { Failure, messageOf } from '../errors/failure.js';
import type { Environment } from '../text/expand.js';

const graceMs = 5000;
const keptErrorCharacters = 2000;

export interface Command {
  /** Starts a sentence about it, as in `The dump "shop.sql"`. */
  label: string;
  argv: readonly [string, ...string[]];
  cwd: string;
  env: Environment;
}

/**
 * A user's command that prints data or reads it. In plain sh, `mysqldump | gzip` succeeds when
 * mysqldump fails, so this needs pipefail. `cat` turns the socket that Node gives a child into a
 * pipe, which /dev/stdout and /dev/stdin can open.
 */
export function dataCommand(command: string, direction: 'prints' | 'reads'): Command['argv'] {
  const pipeline = direction === 'prints' ? 'eval "$1" | cat' : '{ cat || :; } | eval "$1"';
  return [
    existsSync('/bin/bash') ? '/bin/bash' : '/bin/sh',
    '-o',
    'pipefail',
    '-c',
    pipeline,
    'sh',
    command,
  ];
}

/**
 * Runs a command that data is piped from or into. If `pipe` fails or the signal aborts, its whole
 * process group is ended while its input is still open, so it never takes a part for the whole.
 */
export async function runPiped(
  command: Command,
  signal: AbortSignal,
  pipe: (streams: { stdin: Writable; stdout: Readable }) => Promise<void>,
): Promise<void> {
  signal.throwIfAborted();
  const [program, ...args] = command.argv;
  const child = execa(program, args, {
    cwd: command.cwd,
    env: command.env,
    extendEnv: false,
    detached: true,
    buffer: false,
    reject: false,
  });
  let said = '';
  child.stderr.setEncoding('utf8');
  child.stderr.on('data', (text: string) => (said = (said + text).slice(-keptErrorCharacters)));

  let timer: NodeJS.Timeout | undefined;
  const stop = () => {
    signalGroup(child.pid, 'SIGTERM');
    child.stdout.resume();
    timer ??= setTimeout(() => signalGroup(child.pid, 'SIGKILL'), graceMs);
  };
  signal.addEventListener('abort', stop);
  let broken: { error: unknown } | undefined;
  await pipe(child).catch((error: unknown) => {
    broken = { error };
    stop();
  });
  const result = await child;
  clearTimeout(timer);
  signal.removeEventListener('abort', stop);

  signal.throwIfAborted();
  if (result.exitCode === undefined && result.signal === undefined) {
    const why = result.code === 'ENOENT' ? 'it is not installed' : messageOf(result.cause);
    throw new Failure('failed', `${command.label} needs ${program}, but ${why}.`);
  }
  if (broken && (broken.error instanceof Failure || !result.exitCode)) throw broken.error;
  if (result.exitCode === 0) return;
  const end = result.signal
    ? `was ended by ${result.signal}`
    : `failed with exit code ${result.exitCode}`;
  throw new Failure('failed', `${command.label} ${end}${said.trim() ? `: ${said.trim()}` : '.'}`);
}

function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid) process.kill(-pid, signal);
  } catch {
    // The group has already ended.
  }
}
