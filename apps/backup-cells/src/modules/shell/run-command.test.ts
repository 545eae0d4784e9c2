import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { Secrets } from '../secrets/secrets.js';
import { runCommand } from './run-command.js';
import { withCommand } from './script.js';
import { Transcript } from './transcript.js';

async function run(command, options = {}) {
  const cwd = scratchFolder();
  let output = '';
  const onOutput = (text) => {
    output += text;
    options.onOutput?.(output);
  };
  const problem = await withCommand(command, (argv) =>
    runCommand({ argv, cwd, env: process.env, input: 'in\n', ...options, onOutput }),
  );
  return { problem, output, cwd };
}

/** A process that nobody has waited for yet is dead all the same. */
function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
const eventually = (check) => vi.waitFor(check, { timeout: 60_000 });

it('gives real pipes, and the output in order', async () => {
  expect(await run('cat /dev/stdin; echo a >/dev/stderr; echo b >/dev/stdout')).toMatchObject({
    problem: null,
    output: 'in\na\nb\n',
  });
});

it.each([
  ['exit 3', 'ended with exit code 3'],
  ['no-such-program', 'ended with exit code 127 (command not found)'],
  ['kill -9 $$', 'ended with exit code 137'],
  ['kill 0', 'was killed'],
  ['#!/usr/bin/env node\nprocess.exit(4)', 'ended with exit code 4'],
])('says how %j failed', async (command, problem) => {
  expect((await run(command)).problem).toBe(problem);
});

it('says so when it cannot start', async () => {
  expect((await run('true', { cwd: '/no/such/folder' })).problem).toMatch(/^could not be started/);
});

it('does not mind a command that leaves its input unread', async () => {
  expect((await run('true', { input: 'x'.repeat(1e6) })).problem).toBeNull();
});

it('ends the whole group at the time limit', async () => {
  const { problem, output } = await run('sleep 600 & echo $!; wait', { timeout: 1500 });
  expect(problem).toBe('timed out after 1.5s');
  await eventually(() => expect(isAlive(Number(output))).toBe(false));
});

it('lets a cancelled command clean up, and kills what ignores the signal', async () => {
  const stop = new AbortController();
  const command = `trap 'echo tidy; exit' TERM; sh -c 'trap "" TERM; echo $$; exec sleep 600 >/dev/null 2>&1' & wait`;
  const { problem, output } = await run(command, {
    signal: stop.signal,
    grace: 2000,
    onOutput: () => stop.abort(),
  });
  expect(problem).toBe('was stopped');
  expect(output).toMatch(/^\d+\ntidy\n$/);
  await eventually(() => expect(isAlive(parseInt(output))).toBe(false));
});

it('gives a command its time to clean up, even if its output goes elsewhere', async () => {
  const stop = new AbortController();
  const command = `trap 'sleep 0.3; touch tidy; exit' TERM; exec 5>&1 >log 2>&1; echo ready >&5; exec 5>&-; while :; do sleep 0.05; done`;
  const { cwd } = await run(command, { signal: stop.signal, onOutput: () => stop.abort() });
  expect(existsSync(join(cwd, 'tidy'))).toBe(true);
});

it('neither waits for nor ends a service that the command has started', async () => {
  const service =
    'until [ -e go ]; do sleep 0.05; done; for i in 1 2 3; do echo log; sleep 0.1; done; touch alive';
  const { problem, cwd } = await run(`(${service}) &`);
  expect(problem).toBeNull();
  await run('touch go', { cwd });
  await eventually(() => expect(existsSync(join(cwd, 'alive'))).toBe(true));
});

it('keeps the two ends of a long output, and no part of a secret at a cut', () => {
  const secrets = new Secrets();
  secrets.add('QQQQQQQQQQZ');
  const transcript = new Transcript(secrets);
  const output = `first\0\n${'a QQQQQQQQQQZ '.repeat(50_000)}\nlast\n`;
  for (let at = 0; at < output.length; at += 1000) transcript.add(output.slice(at, at + 1000));
  expect(String(transcript)).toMatch(/^first\uFFFD\n[a* ]+\n\[…\]\n[a* ]+\nlast$/);
  expect(String(transcript).length).toBeLessThan(4200);
  expect(transcript.lastLine()).toBe('last');
});
