import type { WsConnectionOptions } from '@nats-io/transport-node';
import { checkName } from '../address.js';
import type { NetEvent, Route } from '../contracts.js';
import { checkCount, checkKeys, NetError } from '../net-error.js';

/** The options of `nats()`: the servers, the login, what this node serves, and its limits. */
export interface NatsOptions {
  /**
   * `nats://host:4222`; `tls://` insists on TLS; `ws://` and `wss://` use a WebSocket. A URL may
   * hold `user:password@`.
   */
  servers: string | readonly string[];
  /** This process's name, which a call can give as its `node`. Default: a random one. */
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
  /**
   * Milliseconds between heartbeats; seven missed ones end a call. Give every node the same.
   * Default: 1 000.
   */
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
  /** How much work this node holds. A call past a limit gets 429; an event is counted as lost. */
  limits?: Partial<Limits> | undefined;
  /** Options of the NATS client, such as `pingInterval` or `wsFactory`. */
  client?: ClientOptions | undefined;
}

export interface Limits {
  /** Calls from other nodes that wait or run here. Default: 25 000. */
  calls: number;
  /** Events from other nodes that wait for a listener or run in one. Default: 100 000. */
  events: number;
  /** Calls to other nodes that have no answer yet. Default: 25 000. */
  pending: number;
  /** The size of each of those three, and of what the broker has yet to read. Default: 128 MiB. */
  bytes: number;
}

const CLIENT_KEYS = [
  'authenticator',
  'debug',
  'ignoreClusterUpdates',
  'inboxPrefix',
  'maxPingOut',
  'name',
  'noRandomize',
  'pingInterval',
  'reconnectTimeWait',
  'resolve',
  'timeout',
  'wsFactory',
] as const;

type ClientOptions = Pick<WsConnectionOptions, (typeof CLIENT_KEYS)[number]>;

interface TlsOptions {
  caFile?: string | undefined;
  certFile?: string | undefined;
  keyFile?: string | undefined;
  ca?: string | undefined;
  cert?: string | undefined;
  key?: string | undefined;
  /** Starts TLS before the server's greeting, for a server with `handshake_first` or a proxy. */
  handshakeFirst?: boolean | undefined;
}

export function limitsOf({ limits = {} }: NatsOptions): Limits {
  const { calls = 25_000, events = 100_000, pending = 25_000, bytes = 128 * 2 ** 20 } = limits;
  return { calls, events, pending, bytes };
}

/** Whether the option `publish` lets an event onto the wire. */
export function isPublished({ publish }: NatsOptions, event: string): boolean {
  return publish?.some(({ name }) => name === event) ?? true;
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
    'limits',
    'client',
  ]);
  const { node, prefix, heartbeat, tls, limits, client } = options;
  checkKeys('tls', tls, ['caFile', 'certFile', 'keyFile', 'ca', 'cert', 'key', 'handshakeFirst']);
  checkKeys('limits', limits, ['calls', 'events', 'pending', 'bytes']);
  for (const [key, limit] of Object.entries(limits ?? {})) checkCount(`limits.${key}`, limit, 1);
  checkKeys('client', client, CLIENT_KEYS);
  for (const key of ['maxPingOut', 'pingInterval', 'reconnectTimeWait', 'timeout'] as const) {
    checkCount(`client.${key}`, client?.[key], 1);
  }
  if (serverUrls(options).some(isWebSocket)) checkWebSocket(options);
  if (node !== undefined) checkName('node', node);
  if (prefix !== undefined && !/^[\w-]{1,50}(\.[\w-]{1,50}){0,4}$/.test(prefix)) {
    throw new NetError(
      'INVALID_OPTION',
      `"${prefix}" cannot be a prefix. Use letters, digits, "-" and "_", with dots between parts.`,
    );
  }
  checkCount('heartbeat', heartbeat, 10);
}

function checkWebSocket({ tls, client }: NatsOptions): void {
  if (tls) {
    throw new NetError(
      'INVALID_OPTION',
      '"tls" does not apply to a WebSocket. Use wss://, and give certificates in client.wsFactory.',
    );
  }
  if (client?.wsFactory || 'WebSocket' in globalThis) return;
  throw new NetError(
    'INVALID_OPTION',
    'This Node has no WebSocket for "servers". Use Node 22, or pass client.wsFactory.',
  );
}

export function isWebSocket({ protocol }: URL): boolean {
  return protocol === 'ws:' || protocol === 'wss:';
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
    !!url?.hostname && ['nats:', 'tls:', 'ws:', 'wss:'].includes(url.protocol);
  if (urls.length > 0 && urls.every(isServer)) return urls;
  throw new NetError(
    'INVALID_OPTION',
    '"servers" must be one URL or several, such as nats://127.0.0.1:4222.',
  );
}
