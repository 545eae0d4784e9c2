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
import { type NatsOptions, serverUrls } from './options.js';

/** Files are read at each attempt, so a credential that is put in place later is picked up. */
export async function clientOptions(
  options: NatsOptions,
  name: string,
): Promise<NodeConnectionOptions> {
  const urls = serverUrls(options);
  const wantsTls = options.tls || urls.some((url) => url.protocol === 'tls:');
  return {
    servers: urls.map((url) => url.host),
    name,
    ...loginOf(options, urls),
    authenticator: await authenticatorsOf(options),
    ...(wantsTls && { tls: { ...(await tlsOf(options)), ...identityOf(urls) } }),
    timeout: 5_000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 500,
    // A broker that restarts with a broken config may be mended; keep trying.
    ignoreAuthErrorAbort: true,
    pingInterval: 5_000,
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
  };
}

/** Left to itself, the client takes any server that is given by its IP address for "localhost". */
function identityOf(urls: readonly URL[]): Pick<ConnectionOptions, 'host' | 'checkServerIdentity'> {
  const addresses = urls.map(({ hostname }) => hostname.replace(/^\[|]$/g, '')).filter(isIP);
  const [host] = addresses;
  if (host === undefined) return {};
  return {
    host,
    // The client does not say which address it has dialled, so any that is listed will do.
    checkServerIdentity(name, certificate) {
      const names = name === host ? addresses : [name];
      const faults = names.map((each) => checkServerIdentity(each, certificate));
      return faults.includes(undefined) ? undefined : faults[0];
    },
  };
}

/** The client's parser needs each line, the last one too, to end in a bare line feed. */
async function readText(file: string): Promise<string> {
  return `${decodeText(await readFile(file)).replaceAll('\r\n', '\n')}\n`;
}
