// Uses the built command for a while, and keeps all that it wrote as this version's state fixture.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { readJson, ROOT } from './checkout.mjs';
import { createRepository, resticPath } from './testbed/restic.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

const APP = join(ROOT, 'apps/backup-cells');
const { version } = readJson(join(APP, 'package.json'));
const archive = join(APP, `test/fixtures/state-${version}.tar.gz`);
if (existsSync(archive) && process.argv[2] !== '--replace') {
  console.error(`${archive} exists. If ${version} is not yet released, add --replace.`);
  process.exit(2);
}

const CONFIG = `state_dir: ./state
restic: \${RESTIC}
notices:
  ops: { webhook: { url: '\${NOTICE_URL}' } }
repositories:
  local: { location: ./repo, password: fixture-password, check: { rotate: 3 } }
plans:
  docs:
    repository: local
    paths: [./docs, ./photos]
    retention: { last: 2 }
    schedule: '0 2 29 2 *'
    hooks:
      - { on: snapshot_start, command: 'test ! -e crash || kill -9 "$(cat crash)"' }
      - { on: drill_success, notify: ops }
`;

const dir = scratchFolder('fixture');
/** @param {string} name */
const path = (name) => join(dir, name);
const refuser = createServer((_request, response) => response.writeHead(403).end());
await once(refuser.listen(0, '127.0.0.1'), 'listening');
const { port } = /** @type {import('node:net').AddressInfo} */ (refuser.address());
const env = {
  PATH: process.env.PATH,
  HOME: scratchFolder('home'),
  RESTIC: resticPath('0.14'),
  NOTICE_URL: `http://127.0.0.1:${port}/`,
};

/** The state remembers the host's name, which must not be that of the machine this runs on. */
const RENAME_HOST = `data:text/javascript,
  import os from 'node:os';
  import { syncBuiltinESMExports } from 'node:module';
  os.hostname = () => 'fixture-host';
  syncBuiltinESMExports();`;

/** @param {string[]} args */
function start(...args) {
  const command = ['--import', RENAME_HOST, join(APP, 'bin/backup-cells.js'), '--json', ...args];
  return spawn(process.execPath, command, { cwd: dir, env, stdio: ['ignore', 'pipe', 'inherit'] });
}

/** @param {number} exitCode @param {string[]} args */
async function run(exitCode, ...args) {
  const child = start(...args);
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  assert.equal(code, exitCode, `${args.join(' ')}: ${output}`);
  return JSON.parse(output);
}

writeFileSync(path('backup-cells.yml'), CONFIG);
createRepository(path('repo'), 'fixture-password');
for (const name of ['docs', 'photos']) {
  mkdirSync(path(name));
  writeFileSync(path(`${name}/naïve café.txt`), `Some ${name}.\n`);
}

for (let i = 0; i < 3; i++) await run(0, 'backup');
for (const operation of ['forget', 'check', 'drill']) await run(0, operation);
await run(1, 'restore', 'docs', '--to', 'docs');
renameSync(path('photos'), path('unmounted'));
await run(3, 'backup');
renameSync(path('unmounted'), path('photos'));

const daemon = start('daemon');
const stopped = once(daemon, 'exit');
while (!existsSync(path('state/daemon/schedule.json')) && daemon.exitCode === null) await sleep(50);
daemon.kill('SIGTERM');
assert.deepEqual(await stopped, [0, null]);

const logged = await run(0, 'audit', 'list');
const { chains } = await run(0, 'audit', 'verify');
const snapshots = await run(0, 'snapshots');

// With a folder in the database's place, a finished run and a killed one stay in the spool.
renameSync(path('state/audit.db'), path('audit.db'));
mkdirSync(path('state/audit.db'));
const [waiting] = await run(0, 'prune');
const killed = start('backup');
writeFileSync(path('crash'), String(killed.pid));
assert.deepEqual(await once(killed, 'exit'), [null, 'SIGKILL']);
rmSync(path('crash'));
rmSync(path('state/audit.db'), { recursive: true });
renameSync(path('audit.db'), path('state/audit.db'));
refuser.close();

const expected = { logged, waiting, hash: chains[0].hash, snapshots };
writeFileSync(path('expected.json'), JSON.stringify(expected, null, 2));
mkdirSync(join(APP, 'test/fixtures'), { recursive: true });
const tar = spawn('tar', ['-czf', archive, '--numeric-owner', '-C', dir, '.'], {
  stdio: 'inherit',
});
assert.deepEqual(await once(tar, 'exit'), [0, null]);
console.log(archive);
