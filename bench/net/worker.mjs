// One contender in a process of its own, so that none shapes another's compiled code or heap.
const { contender, ...options } = JSON.parse(process.argv[2]);
const { start } = await import(`./${contender}.mjs`);
const { calls, valueOf, stop } = await start(options);

async function lane(call, count, sendOptions) {
  for (let a = 0; a < count; a++) {
    const sum = valueOf(await call({ a, b: 1 }, sendOptions));
    if (sum !== a + 1) throw new Error(`${contender}: ${a} + 1 gave ${sum}`);
  }
}

const jobs = {
  async time({ shape, count, lanes }) {
    const started = performance.now();
    await Promise.all(Array.from({ length: lanes }, () => lane(calls[shape], count / lanes)));
    return ((performance.now() - started) * 1000) / count;
  },

  cpu() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },

  async heap({ count }) {
    const sendOptions = { timeout: 60_000, signal: new AbortController().signal };
    const usedAfter = async (requests) => {
      await lane(calls.nested, requests, sendOptions);
      globalThis.gc();
      return process.memoryUsage().heapUsed;
    };
    const before = await usedAfter(50_000);
    return (await usedAfter(count / 2)) - before;
  },
};

process.on('message', async ({ job, ...terms }) => process.send(await jobs[job](terms)));
process.on('disconnect', () => stop().then(() => process.exit()));
process.send('ready');
