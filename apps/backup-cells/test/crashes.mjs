import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { createRepository } from '../../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../../scripts/testbed/scratch.mjs';
import { sendSignal } from '../../../scripts/testbed/signals.mjs';

const bin = fileURLToPath(new URL('../bin/backup-cells.js', import.meta.url));
const password = 'correct-horse-battery';

/**
 * Freezes a run at its next moment with no restic that the state folder does not name. A kill between
 * restic's start and its record leaves a lock that cannot be proved dead, and so is waited for.
 */
async function freezeOnceRecorded(run, folder) {
  while (run.exitCode === null) {
    sendSignal(run.pid, 'SIGSTOP');
    const children = readFileSync(`/proc/${run.pid}/task/${run.pid}/children`, 'utf8');
    const records = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
    const isRecorded = (pid) => records.some((record) => record.includes(`"pid":${pid},`));
    if ((children.match(/\d+/g) ?? []).every(isRecorded)) return;
    run.kill('SIGCONT');
    await sleep(20);
  }
}

/**
 * Kills `run` at seeded moments, by turns alone and together with its restic, and asserts after each
 * that the next run succeeds, that the repository is sound, and that the audit log is true.
 */
export async function surviveKills({ restic, kills, seed }) {
  const dir = scratchFolder('crashes');
  const options = { cwd: dir, encoding: 'utf8', env: { PATH: process.env.PATH, HOME: dir } };
  mkdirSync(join(dir, 'docs'));
  createRepository(join(dir, 'repo'), password);
  const config = {
    state_dir: 'state',
    restic,
    repositories: { local: { location: 'repo', password } },
    plans: { docs: { repository: 'local', paths: 'docs', retention: { last: 2 } } },
  };
  writeFileSync(join(dir, 'backup-cells.yml'), JSON.stringify(config));
  const change = () => writeFileSync(join(dir, 'docs/data'), randomBytes(4_000_000));
  const cli = (...args) => {
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [bin, '--json', ...args],
      options,
    );
    assert.equal(status, 0, `${args.join(' ')}: ${stderr}${stdout}`);
    return JSON.parse(stdout);
  };

  change();
  cli('run');
  change();
  const start = Date.now();
  cli('run');
  const duration = Date.now() - start;

  const moments = fc.sample(fc.noBias(fc.nat(1000)), { seed, numRuns: kills });
  for (const [round, moment] of moments.entries()) {
    change();
    const victim = spawn(process.execPath, [bin, 'run'], {
      ...options,
      detached: true,
      stdio: 'ignore',
    });
    const ended = once(victim, 'exit');
    await Promise.race([ended, sleep((duration * moment) / 1000)]);
    await freezeOnceRecorded(victim, join(dir, 'state/processes'));
    if (victim.exitCode === null) process.kill(round % 2 ? victim.pid : -victim.pid, 'SIGKILL');
    await ended;

    const runs = cli('run');
    assert.deepEqual(
      runs.map(({ status }) => status),
      ['success', 'success', 'success'],
    );
    assert(readdirSync(join(dir, 'repo/snapshots')).includes(runs[0].snapshot_id));
    cli('audit', 'verify');
  }

  const env = { ...options.env, RESTIC_PASSWORD: password };
  const check = spawnSync(restic, ['-r', 'repo', 'check', '--read-data'], { ...options, env });
  assert.equal(check.status, 0, check.stderr);
  const log = cli('audit', 'list', '--limit', '10000');
  const statuses = new Set(log.map(({ status }) => status));
  assert.deepEqual(
    [...statuses].filter((it) => it !== 'success' && it !== 'interrupted'),
    [],
  );
  return {
    runs: log.length,
    interrupted: log.filter(({ status }) => status === 'interrupted').length,
  };
}
