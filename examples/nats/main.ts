import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createNetwork, type IRS, Network } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { Measure } from './contract.js';

// Two replicas of one cell, each in a process of its own. This process has only the contract.
const workers = ['east', 'west'].map((node) => fork(new URL('worker.js', import.meta.url), [node]));
await Promise.all(workers.map((worker) => once(worker, 'message')));

const app = await createNetwork([], { transport: nats({ servers: process.env.NATS_URL! }) });
const network = app.get(Network);
const body = { data: new Uint8Array(512), at: new Date('2030-06-01') };

console.log('aimed:', await network.call(Measure, body, { node: 'west' }));

const answers = await Promise.all(Array.from({ length: 100 }, () => network.call(Measure, body)));
console.log('shared by:', ...new Set(answers.map(({ node }) => node).sort()));

for (const worker of workers) {
  worker.disconnect();
  await once(worker, 'exit');
  const outcome = await network.call(Measure, body).then(
    ({ node }) => node,
    (irs: IRS) => `${irs.status} ${JSON.stringify(irs.body)}`,
  );
  console.log('one has left:', outcome);
}

await app.close();
