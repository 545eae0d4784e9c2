import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../checkout.mjs';
import { capture } from '../command.mjs';
import { scratchFolder } from '../testbed/scratch.mjs';
import { planInstall } from './system-packages.mjs';
import { isInstalled } from './workspaces.mjs';

describe('system packages', () => {
  const user = { manager: 'apt', isRoot: false, hasSudo: true, canAsk: true };

  test.each([
    ['root installs at once', { isRoot: true, canAsk: false }, 'given', ''],
    ['a user is asked first', {}, 'ask', 'sudo '],
    ['a user without a terminal is told the command', { canAsk: false }, 'none', 'sudo '],
    ['a user without sudo is told the command', { hasSudo: false }, 'none', ''],
    ['Homebrew needs no sudo', { manager: 'brew', hasSudo: false }, 'ask', ''],
  ])('%s', (_name, machine, consent, prefix) => {
    expect(planInstall(['restic'], { ...user, ...machine })).toMatchObject({ consent, prefix });
  });

  test('each package is named once', () => {
    const { commands } = planInstall(['initdb', 'postgres', 'htpasswd'], user);
    expect(commands.at(-1)).toMatch(/^sudo .*--no-install-recommends postgresql apache2-utils$/);
  });

  test('a program without a package is named, and the rest are installed', () => {
    expect(planInstall(['strace', 'restic'], { ...user, manager: 'brew' })).toMatchObject({
      unpackaged: ['strace'],
      commands: ['brew install restic'],
    });
  });
});

test.each([
  ['nothing is installed', undefined, false],
  ['only an optional package is absent', { 'node_modules/a': { version: '2' } }, true],
  ['a version differs', { 'node_modules/a': { version: '1' } }, false],
  ['a package is absent', {}, false],
])('npm packages count as installed, or not, when %s', (_name, installed, expected) => {
  const folder = scratchFolder();
  const write = (file, packages) => writeFileSync(join(folder, file), JSON.stringify({ packages }));
  write('package-lock.json', {
    '': { version: '1' },
    'node_modules/a': { version: '2' },
    'node_modules/b': { version: '1', optional: true },
  });
  mkdirSync(join(folder, 'node_modules'));
  if (installed) write('node_modules/.package-lock.json', installed);
  expect(Boolean(isInstalled(folder))).toBe(expected);
});

// The build packs the libraries for the examples, without which a copy of one cannot be installed.
test.each([
  ['install', 0, true],
  ['install', 1, true],
  ['ci', 1, false],
])('npm %s builds; with its exit status %i, success is %s', async (command, status, isOk) => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'npm'), `#!/bin/sh\necho "npm $*"\nexit ${status}\n`, { mode: 0o755 });
  const env = { PATH: folder, INIT_CWD: ROOT, npm_command: command };
  const { ok, output } = await capture([process.execPath, 'scripts/prepare.mjs'], { env });
  expect([ok, output.split('\n')[0]]).toEqual([isOk, 'npm run --silent build']);
});
