// Usage: node record.mjs CHECKOUT. Rewrites messages.json from a built checkout of version 0.1.0.
import { deepStrictEqual } from 'node:assert';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@nats-io/transport-node';
import { startNats } from '../../../../../scripts/testbed/nats.mjs';
import { HEARTBEAT, RESULTS, SEEN, shop, steps } from './scenario.mjs';

const dist = resolve(process.argv[2], 'packages/net/dist');
const net = await import(`${dist}/index.js`);
const { nats } = await import(`${dist}/nats/index.js`);
const server = await startNats();
const join = (cells, options) =>
  net.createNetwork(cells, {
    transport: nats({ servers: server.url, heartbeat: HEARTBEAT, ...options }),
  });
const seen = [];
const callee = await join([shop(net, seen)], { node: 'shop', meta: { version: 1 } });
const caller = await join([], { node: 'till' });

const tap = await connect({ servers: server.url });
const heard = [];
tap.subscribe('>', {
  callback(_, { subject, reply, data }) {
    // In Latin-1, each byte is one character.
    heard.push({ subject, reply, data: Buffer.from(data).toString('latin1') });
  },
});
await tap.flush();

const recording = {};
for (const [name, step] of Object.entries(steps(net, caller.get(net.Network)))) {
  deepStrictEqual(await step(), RESULTS[name]);
  await sleep(100);
  recording[name] = heard.splice(0);
}
deepStrictEqual(seen, SEEN);
writeFileSync(new URL('messages.json', import.meta.url), `${JSON.stringify(recording, null, 2)}\n`);
await Promise.all([caller.close(), callee.close(), tap.close()]);
await server.close();
