// `backup-cells browse`, over HTTP, beside restic: listing, download, merging, a large index,
// and remote repositories.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { program } from '../../scripts/testbed/programs.mjs';
import { resticUnderTest } from '../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';
import { startSshd } from '../../scripts/testbed/sshd.mjs';
import { initRepository, memoryOf, timed } from './parts.mjs';

const MiB = 2 ** 20;
const times = (length, make) => Array.from({ length }, (_, at) => make(at));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const show = (value, unit) => `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
const verdict = (target, isMet) => `${target}: ${isMet ? 'met' : 'missed'}`;
const row = (what, ours, theirs = '', target = '') =>
  console.log(`| ${what} | ${ours} | ${theirs} | ${target} |`);

const benchmarks = {
  async list({ restic, browse }, folder) {
    const names = times(100, (at) => `file-${String(at).padStart(2, '0')}`);
    for (let at = 0; at < 200; at++) {
      mkdirSync(join(folder, `many/${at}`), { recursive: true });
      for (const name of names) writeFileSync(join(folder, `many/${at}`, name), `${at} ${name}`);
    }
    restic('backup', 'many');
    await browse(async ({ list }) => {
      await list('/many');
      const [ours, theirs] = [[], []];
      for (let at = 0; at < 200; at++) {
        // Each folder is listed once, so none comes from the cache of trees.
        const [elapsed, entries] = await timed(() => list(`/many/${at}`));
        assert.deepEqual(
          entries.map(({ name }) => name),
          names,
        );
        ours.push(elapsed);
        if (at % 40 !== 0) continue;
        const [slow, lines] = await timed(() => restic('ls', '--no-lock', 'latest', `/many/${at}`));
        assert.deepEqual(lines.match(/file-\d+/g), names);
        theirs.push(slow);
      }
      const ratio = median(theirs) / median(ours);
      const target = verdict(`${ratio.toFixed(0)}×, of 100×`, ratio >= 100);
      row('List 100 entries', show(median(ours), 'ms'), show(median(theirs), 'ms'), target);
    });
  },

  async download({ restic, startRestic, browse }, folder) {
    const size = 1024;
    const expected = createHash('sha256');
    for (let at = 0; at < size; at += 16) {
      // Half cannot be compressed, and half shrinks to half.
      const part = at % 32 ? randomBytes(16 * MiB) : randomBytes(8 * MiB).toString('hex');
      appendFileSync(join(folder, 'large'), part);
      expected.update(part);
    }
    restic('backup', 'large');
    rmSync(join(folder, 'large'));
    execFileSync('sync', ['-f', folder]);
    const digest = expected.digest('hex');
    await browse(async ({ send }) => {
      const contenders = [
        () => send('download?repository=default&path=/large'),
        () => startRestic('dump', '--no-lock', 'latest', '/large').stdout,
      ];
      const rates = [[], []];
      for (let round = 0; round <= 3; round++) {
        for (const which of round % 2 ? [0, 1] : [1, 0]) {
          // The first round checks the bytes, and is not timed.
          const hash = round === 0 ? createHash('sha256') : undefined;
          let length = 0;
          const [elapsed] = await timed(async () => {
            const stream = await contenders[which]();
            stream.on('data', (chunk) => {
              length += chunk.length;
              hash?.update(chunk);
            });
            await once(stream, 'end');
          });
          assert.equal(length, size * MiB);
          if (hash) assert.equal(hash.digest('hex'), digest);
          else rates[which].push((size * 1000) / elapsed);
        }
      }
      const [ours, theirs] = rates.map(median);
      const target = verdict(`${(ours / theirs).toFixed(2)}×, of 0.8×`, ours / theirs >= 0.8);
      row('Download 1 GiB', show(ours, 'MiB/s'), show(theirs, 'MiB/s'), target);
    });
  },

  async merge({ writer, browse }) {
    const { dir, file, snapshot } = writer();
    const sizes = { warm: 100, a: 100, b: 100, c: 100, large: 1000 };
    // As restic writes them: each node has three times, an owner and an inode.
    const node = (name, content) => {
      const made = file(name, content);
      const owner = { user: 'user', group: 'user', inode: 1_234_567, device_id: 2049, links: 1 };
      return { ...made, atime: made.mtime, ctime: made.mtime, ...owner };
    };
    const folders = Object.entries(sizes).map(([name, size]) => ({
      name,
      steady: times(size - 1, (at) => node(`file-${at}`, `${name} ${at}`)),
    }));
    for (let day = 0; day < 100; day++) {
      const nodes = folders.map(({ name, steady }) =>
        dir(name, [...steady, node(`of-day-${day}`, name)]),
      );
      snapshot(nodes, { time: new Date(Date.UTC(2024, 0, 1 + day)).toISOString() });
    }
    await browse(async ({ list }) => {
      async function merge(name) {
        const [elapsed, entries] = await timed(() => list(`/${name}`));
        assert.equal(entries.length, sizes[name] + 99);
        assert.equal(entries.filter(({ deleted }) => deleted).length, 99);
        return elapsed;
      }
      await merge('warm');
      const first = median([await merge('a'), await merge('b'), await merge('c')]);
      const target = verdict('200 ms', first < 200);
      row('Merge 100 entries over 100 snapshots, first visit', show(first, 'ms'), '', target);
      row('Merge 1,000 entries, first visit', show(await merge('large'), 'ms'));
      row('Merge 1,000 entries, again', show(await merge('large'), 'ms'));
    });
  },

  async index({ writer, startRestic, browse }) {
    const { document, file, snapshot } = writer();
    snapshot([file('only', 'content')]);
    const id = () => randomBytes(32).toString('hex');
    const blob = (at) => ({
      id: id(),
      type: 'data',
      offset: at * 9000,
      length: 9000,
      uncompressed_length: 20_000,
    });
    for (let files = 0; files < 20; files++) {
      document('index', { packs: times(50, () => ({ id: id(), blobs: times(1000, blob) })) });
    }
    const ours = await browse(async ({ send, list, pid }) => {
      const ping = async () => (await timed(async () => json(await send('session'))))[0];
      await ping();
      // Deriving the key has set a peak of its own, which this resets.
      writeFileSync(`/proc/${pid}/clear_refs`, '5');
      const before = memoryOf(pid, 'VmRSS');
      const loading = timed(() => list('/'));
      const waits = [];
      while (!(await Promise.race([loading, sleep(10)]))) waits.push(await ping());
      const [elapsed, entries] = await loading;
      assert.equal(entries[0].name, 'only');
      // By then the threads that parsed the index have ended.
      await sleep(2500);
      const [held, peak] = ['VmRSS', 'VmHWM'].map((field) => memoryOf(pid, field) - before);
      return { elapsed, held, peak, wait: Math.max(...waits) };
    });
    let peak = 0;
    const [elapsed, lines] = await timed(async () => {
      const { pid, stdout } = startRestic('ls', '--no-lock', 'latest');
      const output = text(stdout);
      do peak = Math.max(peak, memoryOf(pid, 'VmHWM'));
      while (!(await Promise.race([output, sleep(10)])));
      return output;
    });
    assert.match(lines, /\/only/);
    row('A million blobs: load', show(ours.elapsed, 'ms'), show(elapsed, 'ms'));
    row('Memory added', show(ours.held, 'MB'), '', verdict('100 MB', ours.held < 100));
    row('Memory added at the peak', show(ours.peak, 'MB'), `${show(peak, 'MB')} in all`);
    row('Slowest answer meanwhile', show(ours.wait, 'ms'), '', verdict('100 ms', ours.wait < 100));
  },

  async remote({ env, writer, restic, browse }, folder) {
    // As daily backups leave it: each snapshot has its own trees, packs and index file.
    const { dir, file, snapshot } = writer();
    const steady = times(20, (at) => file(`file-${at}`, `content ${at}`));
    for (let day = 0; day < 200; day++) {
      const time = new Date(Date.UTC(2024, 0, 1 + day)).toISOString();
      snapshot([dir('docs', [...steady, file('diary', `day ${day}`)])], { time });
    }
    const sshd = await startSshd(folder);
    env.PATH = [sshd.bin, dirname(program('rclone'))].join(':');
    for (const location of [`rclone::local:${folder}/repo`, 'sftp:nas:repo']) {
      env.RESTIC_REPOSITORY = location;
      const ls = () => restic('ls', '--no-lock', 'latest');
      // This fills restic's cache on disk. Each round of ours is a new process, with nothing cached.
      ls();
      const [ours, theirs] = [[], []];
      for (let round = 0; round < 5; round++) {
        const [elapsed, entries] = await browse(({ list }) => timed(() => list('/')));
        assert.equal(entries[0].name, 'docs');
        ours.push(elapsed);
        const [slow, lines] = await timed(ls);
        assert.match(lines, /diary/);
        theirs.push(slow);
      }
      const spread = (values) =>
        `${show(median(values), 'ms')} (${Math.min(...values).toFixed()}–${Math.max(...values).toFixed()})`;
      const ratio = median(ours) / median(theirs);
      const target = verdict(`${ratio.toFixed(2)}× its time, of 2×`, ratio <= 2);
      const what = `First listing of 200 snapshots over ${location.split(':')[0]}`;
      row(what, spread(ours), spread(theirs), target);
    }
    await sshd.stop();
  },
};

const chosen = process.argv.slice(2);
console.log(`| | backup-cells | restic ${resticUnderTest().version} | Target |\n|---|---|---|---|`);
for (const [name, benchmark] of Object.entries(benchmarks)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const folder = scratchFolder('browse');
  await benchmark(initRepository(folder), folder);
  rmSync(folder, { recursive: true });
}
