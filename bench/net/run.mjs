// Usage: node run.mjs [local] [nats] [heap]. Fails if an answer is wrong or a target is missed.
import { fork } from 'node:child_process';
import { cpus } from 'node:os';
import { startNats } from '../../scripts/testbed/nats.mjs';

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

/** The median µs a call for each worker. They take turns; the first two rounds only warm up. */
async function race(workers, job, rounds) {
  const samples = workers.map(() => []);
  for (let round = -2; round < rounds; round++) {
    for (const [index, worker] of workers.entries()) {
      const micros = await worker.ask({ job: 'time', ...job });
      if (round >= 0) samples[index].push(micros);
    }
  }
  return samples.map((times) => times.sort((a, b) => a - b)[times.length >> 1]);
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
    const workers = [
      await spawnWorker({ contender: 'cellwork' }),
      await spawnWorker({ contender: 'moleculer' }),
    ];
    console.log('\nLocal, one call at a time');
    for (const [shape, label] of Object.entries(shapes)) {
      const [ours, theirs] = await race(workers, { shape, count: 30_000, lanes: 1 }, 31);
      const ratio = ours / theirs;
      console.log(
        `  ${label.padEnd(34)}Cellwork ${ours.toFixed(2)} µs, Moleculer ${theirs.toFixed(2)} µs: ` +
          `${ratio.toFixed(2)}×, ${verdict(ratio <= 1, '1.0×')}`,
      );
    }
    await Promise.all(workers.map((worker) => worker.stop()));
  },

  async nats() {
    const { url, close } = await startNats();
    const callees = [];
    const callers = [];
    for (const contender of ['cellwork', 'moleculer', 'bare']) {
      callees.push(await spawnWorker({ contender, url, serves: true }));
      callers.push(await spawnWorker({ contender, url, serves: false }));
    }
    const times = await race(callers, { shape: 'async', count: 64 * 125, lanes: 64 }, 15);
    const [ours, moleculer, bare] = times.map((micros) => Math.round(1e6 / micros));
    const line = (name, rate, least) =>
      `  ${name.padEnd(12)}${rate} calls/s; Cellwork has ${(ours / rate).toFixed(2)}×, ` +
      verdict(ours >= rate * least, `${least.toFixed(1)}×`);
    console.log(`\nOver NATS, 64 calls in flight\n  Cellwork    ${ours} calls/s`);
    console.log(`${line('Moleculer', moleculer, 1)}\n${line('bare client', bare, 0.8)}`);
    await Promise.all([...callers, ...callees].map((worker) => worker.stop()));
    await close();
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
