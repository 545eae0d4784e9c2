import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startNats } from '../../scripts/testbed/nats.mjs';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';

export const bin = fileURLToPath(
  new URL('../../apps/backup-cells/bin/backup-cells.js', import.meta.url),
);

export function report(what, target, isMet) {
  console.log(`${what} (target: ${target}; ${isMet ? 'met' : 'missed'})`);
}

/** A folder with a config, and the command line in it. */
export function createMachine(config) {
  const dir = scratchFolder('bench');
  writeFileSync(join(dir, 'backup-cells.yml'), JSON.stringify({ state_dir: 'state', ...config }));
  const options = { cwd: dir, env: { PATH: process.env.PATH, HOME: dir }, maxBuffer: 2 ** 28 };
  const cli = (...args) =>
    promisify(execFile)(process.execPath, [bin, ...args], options).catch((error) => error);
  return { dir, options, cli };
}

/** NATS and a migrated PostgreSQL, with a machine that only gives commands. */
export async function startServers() {
  const [nats, postgres] = await Promise.all([startNats(), startPostgres()]);
  const keys = { audit: { url: postgres.url }, fleet: { nats: nats.url } };
  const operator = createMachine({ ...keys, host: 'operator', repositories: {} });
  await operator.cli('db', 'migrate');
  return { keys, operator, close: () => Promise.all([nats.close(), postgres.close()]) };
}
