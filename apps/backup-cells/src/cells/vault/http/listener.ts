import * as http from 'node:http';
import * as https from 'node:https';
import type { Socket } from 'node:net';
import { messageOf } from '../../../modules/errors/failure.js';
import type { VaultLogger } from '../log.js';
import { watchFiles, type Watched } from '../watched-files.js';
import { listen, type Address } from './address.js';
import { loadCertificates, type TlsOptions } from './certificates.js';

/** A pack may take any time on a slow line, and restic keeps an idle connection for 90 s. */
const limits = { requestTimeout: 0, headersTimeout: 60_000, keepAliveTimeout: 120_000 };
const silenceMs = 10 * 60_000;

export interface Listener {
  url: string;
  certificates: Watched<void> | undefined;
  /** Takes no more connections, gives running requests `graceMs` to end, then cuts them off. */
  close(graceMs: number): Promise<void>;
}

/** Speaks HTTP/1.1 only: over HTTP/2, restic's connections would share one small window. */
export async function startListener(
  address: Address,
  tls: TlsOptions | undefined,
  handle: (request: http.IncomingMessage, response: http.ServerResponse) => Promise<void>,
  logger: VaultLogger,
): Promise<Listener> {
  let server: http.Server;
  let certificates: Watched<void> | undefined;
  if (tls) {
    // A client with no certificate is refused later, for each request, so that /health answers.
    const secure = https.createServer({
      ...limits,
      requestCert: Boolean(tls.clientCa),
      rejectUnauthorized: false,
    });
    const files = [tls.cert, tls.key, ...(tls.clientCa ? [tls.clientCa] : [])];
    const load = async () => secure.setSecureContext(await loadCertificates(tls));
    certificates = await watchFiles(files, load, logger);
    secure.on('tlsClientError', (error) => logger.debug(`TLS failed: ${error.message.trim()}`));
    server = secure;
  } else {
    server = http.createServer(limits);
  }

  const running = new Set<Promise<void>>();
  const sockets = new Set<Socket>();
  const onRequest = (request: http.IncomingMessage, response: http.ServerResponse) => {
    if (!server.listening) response.setHeader('Connection', 'close');
    const done = handle(request, response).finally(() => running.delete(done));
    running.add(done);
  };
  server.on('request', onRequest).on('checkContinue', onRequest).setTimeout(silenceMs);
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });

  const url = await listen(server, address, tls ? 'https' : 'http');
  server.on('error', (error) => logger.error(`Cannot take a connection: ${messageOf(error)}`));

  async function close(graceMs: number): Promise<void> {
    const deadline = Date.now() + graceMs;
    let wasIdle = false;
    const timer = setInterval(() => {
      // One more tick after the last request lets its answer leave.
      const isOver = (wasIdle && running.size === 0) || Date.now() >= deadline;
      wasIdle = running.size === 0;
      if (isOver) for (const socket of sockets) socket.destroy();
      else server.closeIdleConnections();
    }, 50);
    await new Promise((resolve) => server.close(resolve));
    clearInterval(timer);
    await Promise.all(running);
  }
  return { url, certificates, close };
}
