// Places orders through three processes while they and the broker are killed, and audits the result.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '@cellwork/di';
import { createNetwork, IRQ, Network } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import fc from 'fast-check';
import pg from 'pg';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { createDatabase } from '../../../../scripts/testbed/postgres.mjs';
import { program } from '../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startServer } from '../../../../scripts/testbed/server.mjs';

const CELLS = ['Orders', 'Stock', 'Payment'];
const EFFECTS = {
  refused: [],
  paid: ['closed', 'paid', 'placed', 'reserved'],
  declined: ['closed', 'declined', 'placed', 'released', 'reserved'],
};
const CLIENTS = 8;
/** The run fails when nothing has moved for this long. */
const STALL = 90_000;

/** Resolves with what went wrong, and with how often each part was killed. */
export async function runOrders({ serverUrl, count, kills, seed }) {
  const draw = (arbitrary, numRuns) => fc.sample(arbitrary, { seed, numRuns, unbiased: true });
  const fate = fc.constantFrom('paid', 'paid', 'paid', 'declined', 'refused');
  const orders = draw(fc.record({ customer: fc.nat(Math.ceil(count / 20)), fate }), count).map(
    (order, id) => ({ ...order, id }),
  );
  const broker = await startBroker();
  const cells = await Promise.all(CELLS.map((name) => startCell(name, serverUrl, broker.url)));
  const client = await createNetwork([], {
    transport: nats({ servers: broker.url, heartbeat: 250, client: { reconnectTimeWait: 100 } }),
    logger: createLogger('OFF'),
    ambient: false,
  });
  const parts = [broker, ...cells];
  try {
    const known = () => cells[0].ask('SELECT * FROM cellwork_outbox_listener');
    await until(known, (rows) => rows.length > 0);

    const answers = new Map();
    const queue = orders.values();
    const placing = Array.from({ length: CLIENTS }, async () => {
      for (const order of queue) answers.set(order.id, await place(client.get(Network), order));
    });

    // The moments are counts of effects, so that they fall in the midst of work on any machine.
    const total = orders.reduce((sum, order) => sum + EFFECTS[order.fate].length, 0);
    const progress = async () =>
      (await Promise.all(cells.map(effectCount))).reduce((a, b) => a + b);
    const moments = draw(fc.tuple(fc.nat(Math.floor(total * 0.9)), fc.nat(300)), kills);
    const killed = {};
    for (const [index, [moment, pause]] of moments.toSorted(([a], [b]) => a - b).entries()) {
      await until(progress, (done) => done >= moment);
      const part = parts[(seed + index) % parts.length];
      await part.stop();
      await sleep(pause);
      await part.start();
      killed[part.name] = (killed[part.name] ?? 0) + 1;
    }
    await Promise.all(placing);
    await until(progress, (done) => done >= total);
    const backlog = () =>
      Promise.all(cells.map(({ ask }) => ask('SELECT id FROM cellwork_outbox')));
    await until(backlog, (tables) => tables.flat().length === 0);

    const rows = await Promise.all(cells.map(({ ask }) => ask('SELECT * FROM effect ORDER BY n')));
    return { faults: audit(orders, answers, rows.flat()), killed };
  } catch (error) {
    const logs = cells.map(({ name, log }) => `--- ${name}\n${log()}`).join('\n');
    throw new Error(`${error.message}\n${logs}`, { cause: error });
  } finally {
    await client.close();
    await Promise.all(parts.map((part) => part.close()));
  }
}

function audit(orders, answers, effects) {
  const faults = [];
  const byOrder = new Map(orders.map(({ id }) => [id, []]));
  const lastTurn = new Map();
  for (const { order_id: id, name, customer, turn } of effects) {
    byOrder.get(id).push(name);
    if (name === 'placed' && answers.get(id) !== turn) faults.push(`Order ${id}: a false answer`);
    if (name !== 'reserved') continue;
    if (turn !== (lastTurn.get(customer) ?? 0) + 1) faults.push(`Order ${id}: out of turn`);
    lastTurn.set(customer, turn);
  }
  for (const { id, fate } of orders) {
    const found = byOrder.get(id).toSorted().join();
    if (found !== EFFECTS[fate].join()) faults.push(`Order ${id} is ${fate}, and has: ${found}`);
  }
  return faults;
}

/** As a careful client does: it repeats with the same key until it has an answer. */
async function place(network, order) {
  const irq = new IRQ({ to: 'Orders:Place', idempotencyKey: `order ${order.id}` }, order);
  while (network.open) {
    const irs = await network.send(irq, { timeout: 5000 }).catch((refusal) => refusal);
    if (irs.ok || irs.status === 409) return irs.body;
    await sleep(50);
  }
}

async function until(read, isDone) {
  let [last, since] = [undefined, Date.now()];
  for (; ; await sleep(100)) {
    const value = await read();
    if (isDone(value)) return;
    const text = JSON.stringify(value);
    if (text !== last) [last, since] = [text, Date.now()];
    else if (Date.now() - since > STALL)
      throw new Error(`The run is stuck at ${text.slice(0, 500)}`);
  }
}

async function effectCount({ ask }) {
  return Number((await ask('SELECT count(*) FROM effect'))[0].count);
}

async function startBroker() {
  const port = await freePort();
  const server = await startServer({
    command: program('nats-server'),
    args: ['-a', '127.0.0.1', '-p', String(port), '-js', '-sd', scratchFolder('jetstream')],
    ready: /Server is ready/,
    stopSignal: 'SIGKILL',
  });
  return { name: 'NATS', url: `nats://127.0.0.1:${port}`, ...server, close: server.stop };
}

async function startCell(name, serverUrl, brokerUrl) {
  const url = await createDatabase(serverUrl);
  const database = new pg.Client(url);
  await database.connect();
  await database.query(`CREATE TABLE customer (id int PRIMARY KEY, turn int);
    CREATE TABLE effect (n serial, order_id int, name text, customer int, turn int)`);
  let child;
  let ended;
  let log = '';
  const cell = {
    name,
    log: () => log,
    ask: async (sql) => (await database.query(sql)).rows,
    async start() {
      const file = new URL('orders-node.mjs', import.meta.url);
      child = fork(file, [name, url, brokerUrl], { silent: true, execArgv: [] });
      child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-3000)));
      ended = once(child, 'close');
      const [first] = await Promise.race([once(child, 'message'), ended]);
      if (first !== 'ready') throw new Error(`${name} did not start:\n${log}`);
    },
    async stop() {
      if (child.exitCode !== null) throw new Error(`${name} has ended by itself:\n${log}`);
      child.kill('SIGKILL');
      await ended;
    },
    close: () => Promise.all([cell.stop(), database.end()]),
  };
  await cell.start();
  return cell;
}
