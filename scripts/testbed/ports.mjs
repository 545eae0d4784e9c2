import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

/**
 * A loopback port that is free now. It lies below the range that the kernel gives to outgoing
 * connections, so that none takes it while its server starts or restarts.
 *
 * @returns {Promise<number>}
 */
export async function freePort() {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(12_000, 32_000);
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (attempt === 100) throw error;
    }
  }
}
