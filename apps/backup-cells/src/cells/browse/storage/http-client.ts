import { existsSync, readFileSync } from 'node:fs';
import http, { type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http';
import https from 'node:https';
import { resolve as resolvePath } from 'node:path';
import type { Readable } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { NeedsRestic, type ResticSettings } from './restic-settings.js';

const stallMilliseconds = 60_000;
const systemBundles = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt'];

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Readable;
}

/** Makes GET requests over connections that stay open. It follows no redirect. */
export interface HttpClient {
  get(host: string, path: string, headers: OutgoingHttpHeaders): Promise<Reply>;
  close(): void;
}

export function httpClient(url: URL, settings: ResticSettings): HttpClient {
  const isLoopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname);
  const proxy = Object.keys(settings.env).find((name) => /^https?_proxy$/i.test(name));
  if (proxy && !isLoopback) throw new NeedsRestic(`${proxy} is set`);
  const isSecure = url.protocol === 'https:';
  const agent = isSecure
    ? new https.Agent({ keepAlive: true, ...tlsOptions(settings) })
    : new http.Agent({ keepAlive: true });
  return {
    get: (host, path, headers) =>
      new Promise((resolve, reject) => {
        const options = { agent, path, headers, timeout: stallMilliseconds };
        const request = (isSecure ? https : http).get(`${url.protocol}//${host}`, options, (body) =>
          resolve({ status: body.statusCode!, headers: body.headers, body }),
        );
        request.on('error', reject).on('timeout', () => request.destroy(new Error('it stalled')));
      }),
    close: () => agent.destroy(),
  };
}

/** Trusts what restic trusts: the given authorities alone, or else the system's. */
function tlsOptions({ tls, env, cwd }: ResticSettings): https.AgentOptions {
  const read = (file: string) => readFileSync(resolvePath(cwd, file));
  // Node adds NODE_EXTRA_CA_CERTS to its own list only.
  const bundles = process.env['NODE_EXTRA_CA_CERTS'] ? [] : systemBundles;
  const bundle = env['SSL_CERT_FILE'] ?? bundles.find((file) => existsSync(file));
  const ca = tls.authorities.length > 0 ? tls.authorities.map(read) : bundle && read(bundle);
  const identity = tls.clientCert && read(tls.clientCert);
  return {
    secureContext: createSecureContext({ ca, cert: identity, key: identity }),
    rejectUnauthorized: !tls.isInsecure,
  };
}

/** Only a pack is read in parts. Other files are read whole, up to a limit. */
export function rangeHeader(path: string, offset: number, length: number): OutgoingHttpHeaders {
  return path.startsWith('data/') ? { range: `bytes=${offset}-${offset + length - 1}` } : {};
}

/** Holds no more than `length` bytes from `offset`, also where the server ignored the range. */
export async function readBody({ status, headers, body }: Reply, offset: number, length: number) {
  const skip = status === 206 ? 0 : offset;
  const chunks: Buffer[] = [];
  let seen = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if (seen + chunk.length > skip) {
      chunks.push(chunk.subarray(Math.max(skip - seen, 0), skip + length - seen));
    }
    seen += chunk.length;
    if (seen > skip + length) return Buffer.concat(chunks);
  }
  // An HTTP/2 stream can end early with no error, and a short pack would be reported as damage.
  if (seen < Number(headers['content-length'])) throw new Error('its answer was cut short');
  return Buffer.concat(chunks);
}
