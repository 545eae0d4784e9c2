import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNats } from '../../../../scripts/testbed/nats.mjs';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { chunks } from './chunks.mjs';

async function digest(source) {
  const hash = createHash('sha1');
  for await (const chunk of source) hash.update(chunk);
  return hash.digest('hex');
}

async function ask(child) {
  child.send('peak');
  return (await once(child, 'message'))[0];
}

/** Sends `size` bytes each way through a gateway and a broker, and checks them and the memory used. */
export async function passLargeStream(size, limitMB) {
  const monitor = await freePort();
  const broker = await startNats({ args: ['-m', String(monitor)] });
  const children = ['gateway', 'files'].map((role) =>
    fork(new URL('node.mjs', import.meta.url), [role, broker.url], { execArgv: [] }),
  );
  const exits = children.map((child) => once(child, 'exit'));
  let brokerPeak = 0;
  const sampling = setInterval(async () => {
    const varz = await fetch(`http://127.0.0.1:${monitor}/varz`).then(
      (reply) => reply.json(),
      () => ({}),
    );
    brokerPeak = Math.max(brokerPeak, varz.mem ?? 0);
  }, 200);
  try {
    const [[url]] = await Promise.all(children.map((child) => once(child, 'message')));
    const expected = await digest(chunks(size));

    let began = performance.now();
    const [download] = await once(request(`${url}/files/${size}`).end(), 'response');
    // Without back-pressure, this is when the stream would pile up.
    await sleep(1000);
    assert.equal(await digest(download), expected);
    const downSeconds = (performance.now() - began) / 1000 - 1;

    began = performance.now();
    const upload = request(`${url}/files`, { method: 'PUT' });
    const [[answer]] = await Promise.all([
      once(upload, 'response'),
      pipeline(chunks(size), upload),
    ]);
    assert.equal(JSON.parse(await text(answer)), expected);
    const upSeconds = (performance.now() - began) / 1000;

    const [gateway, service] = await Promise.all(children.map(ask));
    const peakMB = { gateway: gateway / 1e6, service: service / 1e6, broker: brokerPeak / 1e6 };
    for (const [name, peak] of Object.entries(peakMB)) {
      assert.ok(peak > 0 && peak < limitMB, `The ${name} took ${peak} MB`);
    }
    return { downSeconds, upSeconds, peakMB };
  } finally {
    clearInterval(sampling);
    for (const child of children) if (child.connected) child.disconnect();
    await Promise.all(exits);
    await broker.close();
  }
}
