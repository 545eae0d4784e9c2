import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';

/** Packs that share one random body and differ in their last bytes, so they cost no memory. */
export function makePacks(count, size) {
  const body = randomBytes(size - 32);
  const bodyHash = createHash('sha256').update(body);
  return Array.from({ length: count }, () => {
    const tail = randomBytes(32);
    return { name: bodyHash.copy().update(tail).digest('hex'), parts: [body, tail], size };
  });
}

/**
 * One keep-alive connection that reads into a fixed buffer. The client shares the machine with
 * the server, and Node's own would use as much CPU as the server that it is meant to measure.
 */
async function openConnection(port) {
  let onBytes;
  const callback = (length, buffer) => void onBytes(buffer.subarray(0, length));
  const socket = connect({
    host: '127.0.0.1',
    port,
    noDelay: true,
    onread: { buffer: Buffer.alloc(1 << 20), callback },
  });
  await once(socket, 'connect');

  function send(method, path, parts = [], onBody = () => {}) {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    socket.write(`${method} ${path} HTTP/1.1\r\nHost: bench\r\nContent-Length: ${length}\r\n\r\n`);
    for (const part of parts) socket.write(part);
    return new Promise((resolve, reject) => {
      let expected;
      let received = 0;
      socket
        .removeAllListeners('close')
        .on('close', () => reject(new Error(`${path} was cut off`)));
      onBytes = (bytes) => {
        if (expected === undefined) {
          const end = bytes.indexOf('\r\n\r\n');
          const head = bytes.toString('latin1', 0, end);
          assert.match(head, /^HTTP\/1.1 200/);
          expected = Number(/content-length: (\d+)/i.exec(head)[1]);
          bytes = bytes.subarray(end + 4);
        }
        onBody(bytes);
        received += bytes.length;
        if (received === expected) resolve(received);
      };
    });
  }
  return { send, close: () => socket.destroy() };
}

/** Shares the packs out among connections, and gives the rate in MiB/s. */
async function transfer(port, packs, connections, each) {
  const queue = [...packs];
  const started = performance.now();
  await Promise.all(
    Array.from({ length: connections }, async () => {
      const { send, close } = await openConnection(port);
      for (let pack; (pack = queue.shift());) await each(send, pack, `/packs/data/${pack.name}`);
      close();
    }),
  );
  return (packs.length * packs[0].size) / 2 ** 20 / ((performance.now() - started) / 1000);
}

export const upload = (port, packs, connections) =>
  transfer(port, packs, connections, (send, pack, path) => send('POST', path, pack.parts));

export const download = (port, packs, connections) =>
  transfer(port, packs, connections, async (send, pack, path) => {
    assert.equal(await send('GET', path), pack.size);
  });

/** Downloads again, hashing every byte. Not timed: it would measure the client. */
export const verify = (port, packs) =>
  transfer(port, packs, 2, async (send, pack, path) => {
    const hash = createHash('sha256');
    await send('GET', path, [], (bytes) => hash.update(bytes));
    assert.equal(hash.digest('hex'), pack.name);
  });
