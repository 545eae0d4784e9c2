import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from '@nats-io/transport-node';
import { onTestFinished } from 'vitest';
import { startNats, startNatsCluster } from '../../../../scripts/testbed/nats.mjs';
import { sendSignal } from '../../../../scripts/testbed/signals.mjs';
import { nats } from '../../src/nats/index.js';
import { boot, failureOf } from '../network.js';

/** A server for one test, which may freeze it. */
export async function broker(config?) {
  const server = await startNats({ config, stopSignal: 'SIGKILL' });
  onTestFinished(() => server.close());
  return server;
}

export async function cluster(size, config?) {
  const { servers, close } = await startNatsCluster(size, config);
  onTestFinished(() => close());
  return servers;
}

export function join({ url }, cells = [], options = {}, networkOptions = {}) {
  return boot(cells, { transport: nats({ servers: url, ...options }), ...networkOptions });
}

/** A client that is no node. */
export async function plainClient({ url }, options = {}) {
  const client = await connect({ servers: url, ...options });
  onTestFinished(() => client.close());
  return client;
}

/** A process with the cell of worker.mjs. */
export async function worker({ url }, options = {}) {
  const terms = JSON.stringify({ servers: url, ...options });
  const child = fork(new URL('worker.mjs', import.meta.url), [terms], { execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  await once(child, 'message');
  return {
    signal: (name) => sendSignal(child.pid, name),
    /** The bodies of the calls that it has started. */
    started: async () => (child.send('?'), (await once(child, 'message'))[0]),
    close: () => (child.disconnect(), exited),
  };
}

/** The body of a success, or such as "429 BUSY". */
export const outcomeOf = (sending) =>
  sending.then(
    ({ body }) => body,
    () => failureOf(sending),
  );

/** How often each outcome came. */
export async function tally(count, send) {
  const counts = {};
  const sendings = Array.from({ length: count }, (_, index) => outcomeOf(send(index)));
  for (const outcome of await Promise.all(sendings)) counts[outcome] = (counts[outcome] ?? 0) + 1;
  return counts;
}

export const warningsOf = ({ logged }) => logged('warn').map(({ message }) => message);
export const statsOf = ({ network }, address) =>
  network.stats().find((stats) => stats.address === address);
