// What backup-cells adds to restic, in time and in memory. `node run.mjs kills` runs one part.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { surviveKills } from '../../apps/backup-cells/test/crashes.mjs';
import {
  encodeManifest,
  manifestOf,
} from '../../apps/backup-cells/dist/modules/history/manifest.js';
import { repositoryWriter } from '../../apps/backup-cells/test/repository-writer.mjs';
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

const range = (values) =>
  `${median(values).toFixed(2)} s (${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)})`;

function configure(restic, plan = {}) {
  const repositories = { local: { location: 'ours', password } };
  const plans = { docs: { repository: 'local', paths: 'data', ...plan } };
  const config = { state_dir: 'state', restic, repositories, plans };
  writeFileSync(join(dir, 'backup-cells.yml'), JSON.stringify(config));
}

function freshRepository(name) {
  const state = name === 'ours' ? ['state'] : [];
  for (const old of [name, '.cache', ...state])
    rmSync(join(dir, old), { recursive: true, force: true });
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

  /** Two sources, since restic's summary alone settles a single one. */
  judging() {
    const files = 200_000;
    for (let i = 0; i < files; i++) {
      const folder = join(dir, 'many', i % 2 ? 'a' : 'b', String(Math.floor(i / 200)));
      if (i % 200 < 2) mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, String(i)), 'text');
    }
    const restic = resticPath('0.18');
    const paths = ['a', 'b'].map((name) => join(dir, 'many', name));
    for (const side of ['bare', 'ours']) freshRepository(side);
    const ours = () => {
      const { seconds, output } = timed(process.execPath, bin, '--json', 'backup');
      const [{ details, started_at, finished_at }] = JSON.parse(output);
      assert(details.sound && details.stats.total_files_processed === files);
      return { seconds, run: (Date.parse(finished_at) - Date.parse(started_at)) / 1000 };
    };
    // Noting when restic's backup begins and ends keeps its own noise out of the figure.
    const script = `#!/bin/sh\n[ "$1" = backup ] || exec '${restic}' "$@"\ndate +%s.%N > span\n'${restic}' "$@" && date +%s.%N >> span\n`;
    writeFileSync(join(dir, 'timed'), script, { mode: 0o755 });
    configure('./timed', { paths });
    const outside = () => {
      const { seconds, run } = ours();
      const [start, end] = readFileSync(join(dir, 'span'), 'utf8').split('\n').map(Number);
      return { seconds, added: run - (end - start) };
    };
    const bare = () => timed(restic, '-r', 'bare', 'backup', '--json', ...paths).seconds;
    bare();
    ours();
    const rounds = Array.from({ length: 5 }, () => ({ bare: bare(), ...outside() }));
    const of = (key) => range(rounds.map((round) => round[key]));
    console.log(
      `200,000 unchanged files: restic alone ${of('bare')}, backup-cells ${of('seconds')}`,
    );
    console.log(`  of the run, outside restic's backup, judging included: ${of('added')}`);
    const changed = Array.from({ length: 3 }, (_, round) => {
      writeFileSync(join(paths[0], '0/1'), `round ${round}`);
      return outside().added;
    });
    console.log(
      `  the same with a file changed, so that the snapshot is listed: ${range(changed)}`,
    );
    rmSync(join(dir, 'many'), { recursive: true });
  },

  forget() {
    const restic = resticPath('0.18');
    mkdirSync(join(dir, 'data'), { recursive: true });
    writeFileSync(join(dir, 'data/file'), 'text');
    freshRepository('ours');
    configure(restic, { retention: { last: 5, daily: 7, weekly: 5, monthly: 12 } });
    timed(process.execPath, bin, 'backup');
    // restic takes minutes to make so many, so the first is written again under earlier dates.
    const plain = (...args) => timed(restic, '-r', 'ours', ...args).output;
    const [{ id: _id, short_id: _short, ...first }] = JSON.parse(plain('snapshots', '--json'));
    const writer = repositoryWriter(join(dir, 'ours'), plain('cat', 'masterkey'));
    for (let age = 1; age < 1000; age++) {
      const order = Date.parse(first.time) - age * 6 * 3_600_000;
      const excludes = encodeManifest({ ...manifestOf(first), order });
      writer.document('snapshots', { ...first, time: new Date(order).toISOString(), excludes });
    }
    const forget = (...flags) => {
      const { seconds, output } = timed(process.execPath, bin, '--json', 'forget', ...flags);
      return { seconds, ...JSON.parse(output)[0].details };
    };
    const cold = forget('--dry-run').seconds;
    const warm = Array.from({ length: 5 }, () => forget('--dry-run').seconds);
    const { seconds, removed, kept } = forget();
    assert.equal(removed.length + kept, 1000);
    console.log(
      `forget over 1,000 snapshots: dry run ${cold.toFixed(1)} s cold, ${range(warm)} warm`,
    );
    console.log(`  warm, and removing ${removed.length}: ${seconds.toFixed(2)} s`);
  },

  memory() {
    mkdirSync(join(dir, 'data'), { recursive: true });
    writeFileSync(join(dir, 'data/file'), 'text');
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
