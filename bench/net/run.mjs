// Usage: [RUNS=5] node run.mjs [local] [nats] [heap]
// Fails if an answer is wrong, or the median run misses a target.
import { fork } from 'node:child_process';
import { cpus } from 'node:os';
import { startNats } from '../../scripts/testbed/nats.mjs';

const RUNS = Number(process.env.RUNS ?? 5);

async function spawnWorker(options) {
  const child = fork(new URL('worker.mjs', import.meta.url), [JSON.stringify(options)], {
    execArgv: ['--expose-gc'],
  });
  const answer = () =>
    new Promise((resolve, reject) => {
      const died = (code) => reject(new Error(`${options.contender} exited with ${code}`));
      child.once('exit', died).once('message', (value) => {
        child.off('exit', died);
        resolve(value);
      });
    });
  await answer();
  return {
    ask: (job) => (child.send(job), answer()),
    stop: () => new Promise((resolve) => child.once('exit', resolve).disconnect()),
  };
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** "0.90 to 0.95" */
function range(values, digits) {
  return [Math.min(...values), Math.max(...values)].map((it) => it.toFixed(digits)).join(' to ');
}

/**
 * The median µs a call for each worker. They take turns, and each round begins with another; the
 * first `warmUp` rounds do not count.
 */
async function race(workers, job, rounds, warmUp) {
  const samples = workers.map(() => []);
  for (let round = 0; round < warmUp + rounds; round++) {
    for (let turn = 0; turn < workers.length; turn++) {
      const index = (round + turn) % workers.length;
      const micros = await workers[index].ask({ job: 'time', ...job });
      if (round >= warmUp) samples[index].push(micros);
    }
  }
  return samples.map(median);
}

/** Each run has fresh processes: the compiler's choices differ from one process to the next. */
async function inRuns(measure) {
  const results = [];
  for (let run = 0; run < RUNS; run++) results.push(await measure());
  return results;
}

function verdict(met, target) {
  if (!met) process.exitCode = 1;
  return `target ${target}: ${met ? 'met' : 'MISSED'}`;
}

const parts = {
  async local() {
    const shapes = {
      sync: 'synchronous handler',
      async: 'async handler',
      nested: 'handler that makes a second call',
      checked: 'body checked by a schema',
    };
    const runs = await inRuns(async () => {
      const workers = [
        await spawnWorker({ contender: 'cellwork' }),
        await spawnWorker({ contender: 'moleculer' }),
      ];
      const times = {};
      for (const shape of Object.keys(shapes)) {
        times[shape] = await race(workers, { shape, count: 30_000, lanes: 1 }, 21, 3);
      }
      await Promise.all(workers.map((worker) => worker.stop()));
      return times;
    });
    console.log(`\nLocal, one call at a time; the range of ${RUNS} runs`);
    for (const [shape, label] of Object.entries(shapes)) {
      const [ours, theirs] = [0, 1].map((index) => runs.map((times) => times[shape][index]));
      const ratios = ours.map((micros, run) => micros / theirs[run]);
      console.log(
        `  ${label.padEnd(34)}Cellwork ${range(ours, 2)} µs, Moleculer ${range(theirs, 2)} µs: ` +
          `${range(ratios, 2)}×, ${verdict(median(ratios) <= 1, '1.0×')}`,
      );
    }
  },

  async nats() {
    const names = { cellwork: 'Cellwork', moleculer: 'Moleculer', bare: 'bare client' };
    const loads = [
      { label: '64 calls in flight', lanes: 64, count: 64 * 100, least: [0, 1, 0.8] },
      { label: 'one call at a time', lanes: 1, count: 500, least: [] },
    ];
    const runs = await inRuns(async () => {
      const { url, close } = await startNats();
      const [callees, callers] = [[], []];
      for (const contender of Object.keys(names)) {
        callees.push(await spawnWorker({ contender, url, serves: true }));
        callers.push(await spawnWorker({ contender, url, serves: false }));
      }
      const times = [];
      for (const { lanes, count } of loads) {
        times.push(await race(callers, { shape: 'async', count, lanes }, 11, 4));
      }
      await Promise.all([...callers, ...callees].map((worker) => worker.stop()));
      await close();
      return times;
    });
    for (const [load, { label, least }] of loads.entries()) {
      console.log(`\nOver NATS, ${label}; the range of ${RUNS} runs`);
      for (const [index, name] of Object.values(names).entries()) {
        const rates = runs.map((times) => 1e6 / times[load][index]);
        const ratios = runs.map((times) => times[load][index] / times[load][0]);
        const target = least[index];
        console.log(
          `  ${name.padEnd(12)}${range(rates, 0)} calls/s` +
            (index > 0 ? `; Cellwork has ${range(ratios, 2)}×` : '') +
            (target ? `, ${verdict(median(ratios) >= target, `${target.toFixed(1)}×`)}` : ''),
        );
      }
    }
  },

  async heap() {
    const worker = await spawnWorker({ contender: 'cellwork' });
    const growth = await worker.ask({ job: 'heap', count: 1_000_000 });
    console.log(
      `\nHeap after a million sends, nested, with a time-out and one shared signal\n` +
        `  ${(growth / 1024).toFixed(0)} KiB more, ${verdict(growth < 2 ** 19, 'under 512 KiB')}`,
    );
    await worker.stop();
  },
};

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
const chosen = process.argv.slice(2);
for (const name of chosen.length ? chosen : Object.keys(parts)) await parts[name]();
