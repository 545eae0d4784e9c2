// What backup-cells adds to restic, in time and in memory. `node run.mjs kills` runs one part.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { surviveKills } from '../../apps/backup-cells/test/crashes.mjs';
import { createRepository, RESTIC_VERSIONS, resticPath } from '../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';

const bin = fileURLToPath(new URL('../../apps/backup-cells/bin/backup-cells.js', import.meta.url));
const dir = scratchFolder('bench');
const password = 'correct-horse-battery';
const env = { PATH: process.env.PATH, HOME: dir, RESTIC_PASSWORD: password };
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function timed(program, ...args) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(program, args, {
    cwd: dir,
    env,
    maxBuffer: 2 ** 28,
  });
  const seconds = (performance.now() - start) / 1000;
  assert.equal(status, 0, String(stderr));
  return { seconds, output: String(stdout) };
}

function configure(restic) {
  const repositories = { local: { location: 'ours', password } };
  const plans = { docs: { repository: 'local', paths: 'data' } };
  const config = { state_dir: 'state', restic, repositories, plans };
  writeFileSync(join(dir, 'backup-cells.yml'), JSON.stringify(config));
}

function freshRepository(name) {
  for (const old of [name, '.cache']) rmSync(join(dir, old), { recursive: true, force: true });
  createRepository(join(dir, name), password);
}

const parts = {
  help() {
    const seconds = median(
      Array.from({ length: 15 }, () => timed(process.execPath, bin, '--help').seconds),
    );
    console.log(`--help: ${Math.round(seconds * 1000)} ms`);
  },

  overhead() {
    const files = 50_000;
    for (let i = 0; i < files; i++) {
      if (i % 100 === 0) mkdirSync(join(dir, 'data', String(i / 100)), { recursive: true });
      writeFileSync(join(dir, 'data', String(Math.floor(i / 100)), String(i)), randomBytes(20_000));
    }
    for (const version of RESTIC_VERSIONS) {
      const restic = resticPath(version);
      configure(restic);
      const sides = {
        bare() {
          const { seconds, output } = timed(
            restic,
            '-r',
            'bare',
            'backup',
            '--json',
            join(dir, 'data'),
          );
          return [seconds, JSON.parse(output.trim().split('\n').at(-1))];
        },
        ours() {
          const { seconds, output } = timed(process.execPath, bin, '--json', 'backup');
          return [seconds, JSON.parse(output)[0].details.stats];
        },
      };
      const times = { first: { bare: [], ours: [] }, unchanged: { bare: [], ours: [] } };
      for (let round = 0; round < 5; round++) {
        rmSync(join(dir, 'state/plans'), { recursive: true, force: true });
        for (const side of round % 2 ? ['ours', 'bare'] : ['bare', 'ours']) {
          freshRepository(side);
          for (const kind of ['first', 'unchanged']) {
            const [seconds, stats] = sides[side]();
            assert.equal(stats.total_files_processed, files);
            times[kind][side].push(seconds);
          }
        }
      }
      for (const [kind, { bare, ours }] of Object.entries(times)) {
        const more = median(ours.map((seconds, round) => seconds - bare[round]));
        console.log(
          `restic ${version}, ${kind} backup: bare ${median(bare).toFixed(2)} s, ours ${more.toFixed(2)} s more`,
        );
      }
    }
    rmSync(join(dir, 'data'), { recursive: true });
  },

  memory() {
    mkdirSync(join(dir, 'data'), { recursive: true });
    writeFileSync(join(dir, 'data/file'), 'text');
    rmSync(join(dir, 'state'), { recursive: true, force: true });
    freshRepository('ours');
    // The real restic, behind 500 MB of its own kind of status line.
    const status = JSON.stringify({
      message_type: 'status',
      bytes_done: 1,
      current_files: ['x'.repeat(180)],
    });
    const flood = `yes '${status}' | head -n ${Math.ceil(500e6 / (status.length + 1))}`;
    const script = `#!/bin/sh\n[ "$1" = backup ] && ${flood}\nexec '${resticPath('0.18')}' "$@"\n`;
    writeFileSync(join(dir, 'noisy'), script, { mode: 0o755 });
    configure('./noisy');
    const report = `process.on('exit', () => require('fs').writeFileSync('peak', String(process.resourceUsage().maxRSS)))`;
    writeFileSync(join(dir, 'peak.cjs'), report);
    const { output } = timed(process.execPath, '-r', './peak.cjs', bin, '--json', 'backup');
    assert.equal(JSON.parse(output)[0].status, 'success');
    const peak = (Number(readFileSync(join(dir, 'peak'), 'utf8')) * 1024) / 1e6;
    console.log(`peak memory while restic prints 500 MB: ${Math.round(peak)} MB`);
  },

  async kills() {
    for (const version of RESTIC_VERSIONS) {
      const { runs, interrupted } = await surviveKills({
        restic: resticPath(version),
        kills: 50,
        seed: 1,
      });
      console.log(
        `restic ${version}: 50 kills survived; ${runs} runs logged, ${interrupted} as interrupted`,
      );
    }
  },
};

const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(parts)) await parts[name]();
