import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

/**
 * Starts an S3 server on a free loopback port: OpenStack Swift, the lightest in Debian that checks
 * signatures and regions. A page of its listings holds three keys, so that paging is exercised.
 *
 * @param {{ cert: string, key: string }} tls PEM files. Without TLS, restic signs its uploads in
 *   chunks, which Swift refuses.
 */
export async function startS3(tls) {
  const port = await freePort();
  const [accessKey, secretKey, region] = ['test:tester', 'an-s3-secret', 'eu-test-1'];
  // The Python that Swift is installed for.
  const [, python = ''] = /^#!\s*(\S+)/.exec(readFileSync(program('swift-config'), 'utf8')) ?? [];
  const script = fileURLToPath(new URL('s3-server.py', import.meta.url));
  const server = await startServer({
    command: python,
    args: [script, scratchFolder('s3'), String(port), secretKey, region, tls.cert, tls.key],
    ready: /^ready$/m,
    stopSignal: 'SIGKILL',
  });
  return { ...server, url: `https://127.0.0.1:${port}`, accessKey, secretKey, region };
}
