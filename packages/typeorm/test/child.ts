import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** Starts Node on a file of this package, which uses the built `dist/`. */
export function startNode(file, args, options = {}) {
  const path = fileURLToPath(new URL(`../${file}`, import.meta.url));
  const env = { ...process.env, LOG_LEVEL: 'WARNING', ...options.env };
  const child = spawn(process.execPath, [path, ...args], { ...options, env });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  return { child, output, ended };
}

/** Starts programs that print "ready", and lets them all go on at the same moment. */
export async function startTogether(count, file, args) {
  const programs = Array.from({ length: count }, () => startNode(file, args));
  await Promise.all(
    programs.map(({ child, ended }) => Promise.race([once(child.stdout, 'data'), ended])),
  );
  for (const { child } of programs) child.stdin.end();
  return Promise.all(programs.map(({ ended }) => ended));
}
