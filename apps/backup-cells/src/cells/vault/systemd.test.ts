import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { certificate } from '../../../test/vault/certificates.js';
import { blob, clientOf } from '../../../test/vault/requests.js';
import { serveCommand, served } from '../../../test/vault/served.js';
import { bin } from '../../../test/workspace.js';

const manual = readFileSync(
  new URL('../../../../../docs/backup/server.md', import.meta.url),
  'utf8',
);
const units = [...manual.matchAll(/^# \/etc\/systemd\/system\/(\S+)\n([^`]+)/gm)];
const setting = (name) => new RegExp(`^${name}=(.*)$`, 'm').exec(units[0][2])?.[1].split(' ');

test("systemd accepts the manual's units", () => {
  const folder = scratchFolder();
  const files = units.map(([, name, text]) => {
    writeFileSync(join(folder, name), text.replace('/usr/local/bin/backup-cells', bin));
    return join(folder, name);
  });
  expect(files).toHaveLength(2);
  const verdict = spawnSync(program('systemd-analyze'), ['verify', ...files], { encoding: 'utf8' });
  expect(verdict.stderr).not.toContain('restic-vault');
  expect(verdict.status).toBe(0);
});

test('Node dies under MemoryDenyWriteExecute, which the unit leaves out', ({ skip }) => {
  // systemd makes this same call, prctl(PR_SET_MDWE), where the kernel has it.
  const deny = `import ctypes, os, resource, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0): sys.exit(99)
os.execv(sys.argv[1], sys.argv[1:])`;
  const args = ['-c', deny, process.execPath, bin, 'serve', '--help'];
  const { status, signal } = spawnSync(program('python3'), args);
  skip(status === 99, 'PR_SET_MDWE needs Linux 6.3');
  expect(signal).toMatch(/^SIG(TRAP|ILL|ABRT|SEGV)$/);
  expect(setting('MemoryDenyWriteExecute')).toBeUndefined();
});

test("the unit's command serves, and makes only system calls that its filter allows", async () => {
  const [path, trace] = [scratchFolder('vault'), join(scratchFolder(), 'trace')];
  const { pem } = certificate('server');
  writeFileSync(join(path, 'public_key'), pem.cert);
  writeFileSync(join(path, 'private_key'), pem.key);
  await serveCommand(['user', 'add', 'alice', '--path', path], { input: 'pw\n' });
  const flags = setting('ExecStart')
    .join(' ')
    .replace(/^\S+ serve --path \S+ --listen \S+ /, '');
  const under = [program('strace'), '--follow-forks', '--output', trace];
  const server = await served(flags.split(' '), { path, under });
  const alice = clientOf(server.url, { ca: pem.cert, auth: 'alice:pw' });
  const pack = blob(3_000_000);
  expect(await alice.put('/alice/data', pack)).toBe(200);
  expect(await alice.status('GET', `/alice/data/${pack.name}`)).toBe(200);
  expect(await alice.status('DELETE', `/alice/data/${pack.name}`)).toBe(200);
  process.kill(Number.parseInt(readFileSync(trace, 'utf8')), 'SIGTERM');
  expect((await server.ended()).exitCode).toBe(0);

  const expand = (name) =>
    name.startsWith('@')
      ? String(execFileSync(program('systemd-analyze'), ['syscall-filter', name]))
          .match(/(?<=^ +)[@\w-]+$/gm)
          .flatMap(expand)
      : [name];
  const allowed = setting('SystemCallFilter').flatMap(expand);
  const made = [...new Set(readFileSync(trace, 'utf8').match(/(?<=^\d+ +)\w+(?=\()/gm))];
  expect(made).toContain('fsync');
  expect(made.filter((name) => !allowed.includes(name))).toEqual([]);
});
