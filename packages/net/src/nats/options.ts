import { checkName } from '../address.js';
import type { NetEvent, Route } from '../contracts.js';
import { checkCount, checkKeys, NetError } from '../net-error.js';

export interface NatsOptions {
  /** `nats://host:4222`, or `tls://` to insist on TLS. A URL may hold `user:password@`. */
  servers: string | readonly string[];
  /** The name by which a call can be aimed at this process. Default: a random one. */
  node?: string | undefined;
  /** The start of every subject. Networks with different prefixes never meet. Default: `cellwork`. */
  prefix?: string | undefined;
  /** The cells, services and events that this node takes from the wire. Default: all. */
  serve?: readonly (string | Route | NetEvent)[] | undefined;
  /** The events that this node sends to the wire. Default: all. */
  publish?: readonly NetEvent[] | undefined;
  /** False lets the application boot without the broker, and keep trying. Default: true. */
  required?: boolean | undefined;
  /** Whether a handler is cancelled when its caller has vanished. Default: true. */
  cancelOrphans?: boolean | undefined;
  /** Milliseconds between signs of life; seven missed ones end a call. The same on every node. */
  heartbeat?: number | undefined;
  /** What `network.nodes()` tells others of this node. */
  meta?: unknown;
  user?: string | undefined;
  pass?: string | undefined;
  token?: string | undefined;
  /** The path of a `.creds` file. */
  credsFile?: string | undefined;
  nkeySeed?: string | undefined;
  /** Insists on TLS. Each item is a path, or PEM text; `{}` trusts the system's authorities. */
  tls?: TlsOptions | undefined;
}

interface TlsOptions {
  caFile?: string | undefined;
  certFile?: string | undefined;
  keyFile?: string | undefined;
  ca?: string | undefined;
  cert?: string | undefined;
  key?: string | undefined;
}

export function checkNatsOptions(options: NatsOptions): void {
  checkKeys('nats', options, [
    'servers',
    'node',
    'prefix',
    'serve',
    'publish',
    'required',
    'cancelOrphans',
    'heartbeat',
    'meta',
    'user',
    'pass',
    'token',
    'credsFile',
    'nkeySeed',
    'tls',
  ]);
  checkKeys('tls', options.tls, ['caFile', 'certFile', 'keyFile', 'ca', 'cert', 'key']);
  const { node, prefix, heartbeat } = options;
  serverUrls(options);
  if (node !== undefined) checkName('node', node);
  if (prefix !== undefined && !/^[\w-]{1,50}(\.[\w-]{1,50}){0,4}$/.test(prefix)) {
    throw new NetError(
      'INVALID_OPTION',
      `"${prefix}" cannot be a prefix. Use letters, digits, "-" and "_", with dots between parts.`,
    );
  }
  checkCount('heartbeat', heartbeat, 10);
}

/** Errors do not repeat the text, which may hold a password. */
export function serverUrls({ servers }: NatsOptions): URL[] {
  const texts: readonly unknown[] = Array.isArray(servers) ? servers : [servers];
  const urls = texts.map((text) => {
    if (typeof text !== 'string') return undefined;
    const full = text.includes('://') ? text : `nats://${text}`;
    return URL.canParse(full) ? new URL(full) : undefined;
  });
  const isServer = (url?: URL): url is URL =>
    !!url?.hostname && (url.protocol === 'nats:' || url.protocol === 'tls:');
  if (urls.length > 0 && urls.every(isServer)) return urls;
  throw new NetError(
    'INVALID_OPTION',
    '"servers" must be one URL or several, such as nats://127.0.0.1:4222.',
  );
}
