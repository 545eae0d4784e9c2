import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import {
  type Authenticator,
  credsAuthenticator,
  nkeyAuthenticator,
  type NodeConnectionOptions,
} from '@nats-io/transport-node';
import { decodeText } from '../text.js';
import { isWebSocket, type NatsOptions, serverUrls } from './options.js';
import type { Server } from './servers.js';

/** For one attempt at one server. Files are read each time, so a renewed one is picked up. */
export async function clientOptions(
  options: NatsOptions,
  name: string,
  { url, tlsName }: Server,
): Promise<NodeConnectionOptions> {
  const urls = serverUrls(options);
  const { authenticator = [], ...client } = options.client ?? {};
  const wantsTls = options.tls || tlsName || urls.some(({ protocol }) => protocol === 'tls:');
  return {
    ...client,
    name: client.name ?? name,
    timeout: client.timeout ?? 5_000,
    servers: isWebSocket(url) ? `${url.origin}${url.pathname}${url.search}` : url.host,
    ...loginOf(options, [url, ...urls]),
    authenticator: [authenticator, await authenticatorsOf(options)].flat(),
    ...(wantsTls &&
      !isWebSocket(url) && {
        tls: { ...(await tlsOf(options)), ...identityOf([url, ...urls], tlsName) },
      }),
    // The client would reconnect with the old files, and its own check of a server waits for that
    // server to read. Connection and Session do both jobs.
    reconnect: false,
    ignoreClusterUpdates: true,
    pingInterval: 2 ** 31 - 1,
  };
}

/** The client itself ignores what a URL holds before its `@`. */
function loginOf({ user, pass, token }: NatsOptions, urls: readonly URL[]): NodeConnectionOptions {
  if (user !== undefined || token !== undefined) return { user, pass, token };
  const url = urls.find(({ username }) => username);
  if (!url) return {};
  const name = unescape(url.username);
  const password = pass ?? unescape(url.password);
  return password ? { user: name, pass: password } : { token: name };
}

async function authenticatorsOf({ credsFile, nkeySeed }: NatsOptions): Promise<Authenticator[]> {
  if (credsFile !== undefined) return [credsAuthenticator(Buffer.from(await readText(credsFile)))];
  return nkeySeed === undefined ? [] : [nkeyAuthenticator(Buffer.from(nkeySeed.trim()))];
}

async function tlsOf({ tls = {} }: NatsOptions): Promise<NodeConnectionOptions['tls']> {
  const read = async (file?: string) => (file === undefined ? undefined : readText(file));
  return {
    ca: (await read(tls.caFile)) ?? tls.ca,
    cert: (await read(tls.certFile)) ?? tls.cert,
    key: (await read(tls.keyFile)) ?? tls.key,
    handshakeFirst: tls.handshakeFirst,
  };
}

/**
 * By default, the client checks the certificate of a server given by IP address against
 * "localhost". `urls` begins with the one that is dialled.
 */
function identityOf(
  urls: readonly URL[],
  tlsName: string | undefined,
): Pick<ConnectionOptions, 'host' | 'checkServerIdentity'> {
  const hosts = urls.map(({ hostname }) => hostname.replace(/^\[|]$/g, ''));
  const [host = ''] = hosts;
  if (!isIP(host)) return {};
  const names = [...hosts.filter(isIP), ...(tlsName ? [tlsName] : [])];
  return {
    host,
    checkServerIdentity(_, certificate) {
      const faults = names.map((name) => checkServerIdentity(name, certificate));
      return faults.includes(undefined) ? undefined : faults[0];
    },
  };
}

/** The client's parser needs each line, the last one too, to end in a bare line feed. */
async function readText(file: string): Promise<string> {
  return `${decodeText(await readFile(file)).replaceAll('\r\n', '\n')}\n`;
}
