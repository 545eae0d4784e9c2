import { spawn, spawnSync } from 'node:child_process';
import { ROOT } from './checkout.mjs';

/** A problem that the user can fix. It is printed without a stack. */
export class Stop extends Error {}

/**
 * Runs a script's main function, and sets the exit code from what it returns or throws.
 *
 * @param {(args: string[]) => Promise<number | void>} body
 */
export async function main(body) {
  try {
    process.exitCode = (await body(process.argv.slice(2))) ?? 0;
  } catch (error) {
    console.error(error instanceof Stop ? `\n${error.message}` : error);
    process.exitCode = 1;
  }
}

/**
 * Runs a command on this terminal, by default in the checkout, and stops the script if it fails.
 *
 * @param {string[]} words
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run([command = '', ...args], options) {
  const { status, signal, error } = spawnSync(command, args, {
    cwd: ROOT,
    stdio: 'inherit',
    ...options,
  });
  if (status === 0) return;
  const cause = error?.message ?? signal ?? `exit code ${status}`;
  throw new Stop(`This failed (${cause}):\n  ${[command, ...args].join(' ')}`);
}

/**
 * Runs a command and collects what it prints. `output` is both streams, in order of arrival.
 *
 * @param {string[]} words
 * @param {import('node:child_process').SpawnOptions} [options]
 * @returns {Promise<{ ok: boolean, stdout: string, output: string }>}
 */
export function capture([command = '', ...args], options) {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, {
      cwd: ROOT,
      ...options,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    let stdout = '';
    let output = '';
    child.stdout.setEncoding('utf8').on('data', (text) => {
      stdout += text;
      output += text;
    });
    child.stderr.setEncoding('utf8').on('data', (text) => (output += text));
    child.on('error', reject);
    child.on('close', (status) => resolve({ ok: status === 0, stdout, output }));
  });
}

/**
 * The standard output of a command that must succeed.
 *
 * @param {string[]} words
 * @param {import('node:child_process').SpawnOptions} [options]
 */
export async function outputOf(words, options) {
  const { ok, stdout, output } = await capture(words, options);
  if (!ok) throw new Stop(`This failed:\n  ${words.join(' ')}\n${output}`);
  return stdout;
}
