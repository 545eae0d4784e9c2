import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/**
 * A TCP proxy before the test's database server, for faults of the network. `rule` sees each chunk that
 * a client sends, and may answer 'drop' (cut before it), 'cut' (cut after it) or 'mute' (pass
 * nothing more, but stay open).
 */
export async function startProxy(database) {
  const target = new URL(database.url);
  const sockets = new Set();
  const proxy = { rule: (_text) => undefined, database };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let passing = true;
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => upstream.end());
    upstream.on('close', () => client.end());
    upstream.on('data', (chunk) => passing && client.write(chunk));
    client.on('data', (chunk) => {
      if (!passing) return;
      const verdict = proxy.rule(chunk.toString('latin1'));
      passing = verdict === undefined;
      if (passing || verdict === 'cut') upstream.write(chunk);
      if (verdict === 'cut' || verdict === 'drop') client.destroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const url = new URL(database.url);
  url.port = String(server.address().port);
  proxy.database = { ...database, url: url.href };
  return proxy;
}
