// Transfers between accounts under injected faults, checked against the database afterwards.
import mysql from 'mysql2/promise';
import pg from 'pg';

const ACCOUNTS = 20;
const OPENING_BALANCE = 1000;

const POSTGRES = {
  async connect(url) {
    const client = new pg.Client(url);
    await client.connect();
    return { query: async (sql) => (await client.query(sql)).rows, end: () => client.end() };
  },
  pid: 'pg_backend_pid()',
  kill: (admin, pid) => admin.query(`SELECT pg_terminate_backend(${pid})`),
  failing: 'SELECT 1 / 0',
};

const MYSQL = {
  async connect(url) {
    const client = await mysql.createConnection(url);
    return { query: async (sql) => (await client.query(sql))[0], end: () => client.end() };
  },
  pid: 'CONNECTION_ID()',
  kill: (admin, pid) =>
    admin.query(`KILL ${pid}`).catch((error) => {
      if (error.code !== 'ER_NO_SUCH_THREAD') throw error;
    }),
  // Sent as it is, this would commit the transfer.
  failing: 'CREATE TABLE IF NOT EXISTS scratch (n integer)',
};

function seededRandom(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/**
 * @param sources the `DataSources` of an application on the PostgreSQL or MariaDB at `url`
 * @returns how the transfers were reported, and every way in which the database disagrees
 */
export async function runTransfers(sources, url, { count, concurrency, seed }) {
  const server = url.startsWith('mysql') ? MYSQL : POSTGRES;
  const admin = await server.connect(url);
  const balances = Array.from({ length: ACCOUNTS }, (_, id) => `(${id}, ${OPENING_BALANCE})`);
  for (const sql of [
    'CREATE TABLE account (id integer PRIMARY KEY, balance integer NOT NULL)',
    'CREATE TABLE ledger (id integer PRIMARY KEY, payer integer, payee integer, amount integer)',
    `INSERT INTO account VALUES ${balances}`,
  ]) {
    await admin.query(sql);
  }
  let queue = Promise.resolve();
  const kill = (pid) => (queue = queue.then(() => server.kill(admin, pid)));

  const random = seededRandom(seed);
  const pick = (limit) => Math.floor(random() * limit);
  const faults = ['throw', 'throw', 'swallow', 'swallow and throw', 'kill', 'kill at commit'];
  const transfers = Array.from({ length: count }, (_, id) => {
    const payer = pick(ACCOUNTS);
    const payee = (payer + 1 + pick(ACCOUNTS - 1)) % ACCOUNTS;
    return { id, payer, payee, amount: 1 + pick(50), fault: faults[pick(50)] };
  });

  const reported = new Map();
  let attempts = 0;
  const retry = { retries: 50, minDelay: 2, maxDelay: 100 };
  const next = transfers.values();
  const worker = async () => {
    for (const transfer of next) {
      const work = (manager) => (attempts++, move(manager, transfer, server, kill));
      const outcome = await sources.transaction(work, { isolation: 'SERIALIZABLE', retry }).then(
        () => 'committed',
        (error) => (error.code === 'COMMIT_UNKNOWN' ? 'unknown' : 'rolled back'),
      );
      reported.set(transfer.id, outcome);
    }
  };
  await Promise.all(Array.from({ length: concurrency }, worker));
  await queue;

  const ledger = await admin.query('SELECT * FROM ledger');
  const accounts = await admin.query('SELECT * FROM account');
  await admin.end();
  return { attempts, ...audit(reported, ledger, accounts) };
}

async function move(manager, { id, payer, payee, amount, fault }, server, kill) {
  const rows =
    await manager.sql`SELECT id, balance, ${() => server.pid} AS pid FROM account WHERE id IN (${payer}, ${payee}) ORDER BY id`;
  // Each new balance comes from the read above, so only the isolation keeps the total right.
  for (const [index, row] of rows.entries()) {
    const balance = row.balance + (row.id === payer ? -amount : amount);
    const update = manager.sql`UPDATE account SET balance = ${balance} WHERE id = ${row.id}`;
    // After a deadlock that is caught, MySQL would commit each later statement by itself.
    await (id % 10 === 0 ? update.catch(swallowDeadlock) : update);
    if (index === 0 && fault === 'throw') throw new Error('injected');
    if (index === 0 && fault === 'kill') await kill(row.pid);
  }
  await manager.sql`INSERT INTO ledger VALUES (${id}, ${payer}, ${payee}, ${amount})`;
  if (fault?.startsWith('swallow')) await manager.query(server.failing).catch(() => {});
  if (fault === 'swallow and throw') throw new Error('injected');
  if (fault === 'kill at commit') void kill(rows[0].pid);
}

function swallowDeadlock(error) {
  if (!['40P01', 'ER_LOCK_DEADLOCK'].includes(error.code)) throw error;
}

function audit(reported, ledger, accounts) {
  const saved = new Set(ledger.map(({ id }) => id));
  const tally = { committed: 0, 'rolled back': 0, unknown: 0, 'unknown and saved': 0 };
  const lies = [];
  for (const [id, outcome] of reported) {
    tally[outcome]++;
    if (outcome === 'unknown') tally['unknown and saved'] += Number(saved.has(id));
    else if (saved.has(id) !== (outcome === 'committed')) lies.push(`${id} was not ${outcome}`);
  }
  for (const { id, balance } of accounts) {
    const change = ({ payer, payee, amount }) => amount * ((payee === id) - (payer === id));
    const expected = ledger.reduce((sum, entry) => sum + change(entry), OPENING_BALANCE);
    if (balance !== expected) lies.push(`account ${id} has ${balance}, not ${expected}`);
  }
  const total = accounts.reduce((sum, { balance }) => sum + balance, 0);
  if (total !== ACCOUNTS * OPENING_BALANCE) lies.push(`the total is ${total}`);
  return { tally, lies };
}
