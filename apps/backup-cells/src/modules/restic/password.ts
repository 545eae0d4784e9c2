import { execa } from 'execa';
import type { Config, Repository } from '../config/config.js';
import { Failure } from '../errors/failure.js';
import { readTextFile } from '../text/decode.js';

const commandTimeoutMs = 120_000;

/** Reads the password here, not in restic, so that it is known and can be masked in all output. */
export async function readPassword(
  repository: Repository,
  config: Config,
  signal?: AbortSignal,
): Promise<string> {
  if (repository.password !== undefined) return repository.password;
  const { password_file: file, password_command: command, name } = repository;
  const text = file
    ? await readTextFile(file, 'the password file')
    : await runCommand(command ?? '', name, config, signal);
  // restic trims a file and a command's output too, so both give the password that it would use.
  const password = text.trim();
  if (!password) {
    const source = file ? `The password file ${file}` : 'The output of password_command';
    throw new Failure('config', `${source} is empty, so repository "${name}" has no password.`);
  }
  config.secrets.add(password);
  return password;
}

async function runCommand(command: string, name: string, config: Config, signal?: AbortSignal) {
  const result = await execa('/bin/sh', ['-c', command], {
    cwd: config.dir,
    env: config.env,
    extendEnv: false,
    stdin: 'ignore',
    stderr: 'ignore',
    timeout: commandTimeoutMs,
    maxBuffer: 64 * 1024,
    cancelSignal: signal,
    reject: false,
  });
  signal?.throwIfAborted();
  if (!result.failed) return result.stdout;
  // Neither the command nor its output is repeated: either may hold the password.
  const end = result.timedOut
    ? 'did not end in 2 minutes'
    : `ended with ${result.signal ?? `exit code ${result.exitCode}`}`;
  throw new Failure(
    'failed',
    `The password_command of repository "${name}" ${end}. Run it in a shell to see why.`,
  );
}
