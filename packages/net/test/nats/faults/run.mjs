// Three NATS servers, three workers and two callers under load, and one fault after another.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNatsCluster } from '../../../../../scripts/testbed/nats.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { disagreements, now, readJournals, seeded } from './journal.mjs';

const MAX_RSS = 400 * 2 ** 20;
const MAX_HELD = 40 * 2 ** 20;
const GENTLE = ['burst', 'deploy', 'lameDuck'];
const HARSH = [
  'freezeWorker',
  'freezeCaller',
  'freezeServer',
  'killWorker',
  'killCaller',
  'killServer',
];

/**
 * Each round has every kind of fault once, in an order that the seed decides. The harsh ones come
 * `atOnce` at a time. Gives what went wrong, and the counts.
 */
export async function runFaults({ seed, rounds, atOnce, log = () => {} }) {
  const random = seeded(seed);
  const below = (limit) => Math.floor(random() * limit);
  const shuffled = (list) =>
    list.reduce((all, item) => all.toSpliced(below(all.length + 1), 0, item), []);
  const folder = scratchFolder('journals');
  const cluster = await startNatsCluster(3);
  const history = { freezes: [], killed: [] };
  const problems = [];
  const children = [];

  async function spawn(role) {
    const name = `${role}-${children.length}`;
    const first = children.length % 3;
    const urls = cluster.servers.map(({ url }) => url);
    const servers = [...urls.slice(first), ...urls.slice(0, first)];
    const terms = {
      role,
      name,
      servers,
      journal: join(folder, name),
      seed: seed + children.length,
    };
    const child = fork(new URL('member.mjs', import.meta.url), [JSON.stringify(terms)], {
      execArgv: ['--expose-gc'],
    });
    children.push(child);
    const exited = once(child, 'exit');
    const answer = async () => {
      const [message] = await Promise.race([once(child, 'message'), exited]);
      if (!message || typeof message !== 'object') throw new Error(`${name} has exited`);
      return message.result;
    };
    await answer();
    return { name, role, child, exited, ask: (command) => (child.send(command), answer()) };
  }

  const [workers, callers, servers] = [[], [], [...cluster.servers]];
  /** Takes one out of its list for as long as it is at fault, so that no two faults meet in it. */
  async function withOne(list, fault) {
    const [one] = list.splice(below(list.length), 1);
    list.push((await fault(one)) ?? one);
  }
  async function freeze(signal) {
    signal('SIGSTOP');
    // Mostly past the seven heartbeats after which a call is given up.
    await sleep(random() < 0.3 ? 500 + below(5_000) : 8_500 + below(1_500));
    signal('SIGCONT');
  }
  async function freezeMember({ name, child }) {
    await freeze((signal) => child.kill(signal));
    history.freezes.push({ member: name, to: now() });
  }
  async function killMember({ name, role, child, exited }) {
    history.killed.push(name);
    child.kill('SIGKILL');
    await exited;
    return spawn(role);
  }
  async function stop({ name, child, exited }) {
    child.disconnect();
    const [code] = await Promise.race([exited, sleep(40_000, ['no exit'], { ref: false })]);
    if (code !== 0) problems.push(`${name} ended with ${code}`);
  }
  const restart = async (server) => void (await server.stop(), await server.start());
  const faults = {
    burst: () => withOne(callers, async ({ ask }) => void (await ask('burst'), await sleep(1_000))),
    deploy: () =>
      withOne(workers, async (old) => (await Promise.all([spawn('worker'), stop(old)]))[0]),
    lameDuck: () =>
      withOne(servers, async (server) => {
        server.signal('SIGUSR2');
        await sleep(3_000);
        await restart(server);
        await cluster.joined();
      }),
    freezeWorker: () => withOne(workers, freezeMember),
    freezeCaller: () => withOne(callers, freezeMember),
    freezeServer: () => withOne(servers, (server) => freeze(server.signal)),
    killWorker: () => withOne(workers, killMember),
    killCaller: () => withOne(callers, killMember),
    killServer: () => withOne(servers, restart),
  };
  async function inflict(names, lanes) {
    const lane = async () => {
      for (let name; (name = names.shift()); await sleep(below(500))) {
        // With both callers at fault, it has to wait.
        while (callers.length === 0 || servers.length < 2) await sleep(100);
        log(`${now()} ${name}`);
        await faults[name]();
      }
    };
    await Promise.all(Array.from({ length: lanes }, lane));
  }
  const inRounds = (names) => Array.from({ length: rounds }, () => shuffled(names)).flat();
  const everyone = (command) =>
    Promise.all([...workers, ...callers].map(({ ask }) => ask(command)));
  const allCallers = (command) => Promise.all(callers.map(({ ask }) => ask(command)));

  try {
    workers.push(...(await Promise.all([spawn('worker'), spawn('worker'), spawn('worker')])));
    callers.push(...(await Promise.all([spawn('caller'), spawn('caller')])));
    await inflict(inRounds(GENTLE), 1);
    // A call that was lost would otherwise be reported only among the crashes.
    await allCallers('rest');
    history.gentleUntil = now();
    await allCallers('resume');
    await inflict(inRounds([...HARSH, ...GENTLE.slice(0, 2)]), atOnce);

    await cluster.joined();
    while ((await everyone('ready')).includes(false)) await sleep(100);
    await allCallers('rest');
    history.calmFrom = now();
    await allCallers('resume');
    await sleep(2_000);
    await allCallers('rest');
    await sleep(300);
    for (const { bytes, work } of await everyone('held')) {
      if (work > 0 || bytes > MAX_HELD) problems.push(`at rest: ${work} requests, ${bytes} bytes`);
    }
    await Promise.all([...workers, ...callers].map(stop));
  } finally {
    for (const child of children) child.kill('SIGKILL');
    await cluster.close();
  }

  const journals = readJournals(folder);
  const { calls, events, peakRss } = journals;
  if (peakRss > MAX_RSS) problems.push(`a process grew to ${peakRss} bytes`);
  for (const { name } of workers) {
    const works = ({ sentAt, runs }) => sentAt > history.calmFrom && runs[0]?.member === name;
    if (!calls.some(works)) problems.push(`${name} got no call after all was well again`);
  }
  const outcomes = {};
  for (const { outcome = 'caller killed' } of calls)
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  return {
    problems: [...problems, ...disagreements(journals, history)],
    outcomes,
    events: { emitted: events.length, heard: events.filter(({ runs }) => runs.length > 0).length },
    peakRssMiB: Math.round(peakRss / 2 ** 20),
  };
}
