import { once } from 'node:events';
import { lstat, rm } from 'node:fs/promises';
import { connect, type Server } from 'node:net';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';

export type Address =
  | { host: string | undefined; port: number }
  | { path: string }
  | { fd: number };

/** Reads `HOST:PORT`, `[IPv6]:PORT`, `:PORT` (every interface) or `unix:PATH`. */
export function parseAddress(text: string): Address {
  if (/^unix:./.test(text)) {
    const path = text.slice('unix:'.length);
    // The system would cut a longer one short, and listen somewhere else.
    if (Buffer.byteLength(path) <= (process.platform === 'linux' ? 107 : 103)) return { path };
    throw new Failure('usage', `The socket path ${path} is too long. Keep it under 100 bytes.`);
  }
  const [, ipv6, name, port] = /^(?:\[([^\]]+)\]|([^:/\s]*)):(\d+)$/.exec(text) ?? [];
  if (port !== undefined && Number(port) <= 65_535) {
    return { host: ipv6 ?? (name || undefined), port: Number(port) };
  }
  throw new Failure(
    'usage',
    `Cannot listen on "${text}". Give HOST:PORT, :PORT for every interface, or unix:PATH.`,
  );
}

/** The socket that systemd has passed to this process, if any. */
export function activatedSocket(env: NodeJS.ProcessEnv, pid: number): { fd: number } | undefined {
  const sockets = env['LISTEN_PID'] === String(pid) ? Number(env['LISTEN_FDS']) : 0;
  if (sockets > 1) throw new Failure('config', `systemd passed ${sockets} sockets. Pass only one.`);
  return sockets === 1 ? { fd: 3 } : undefined;
}

/** Starts listening, and gives the URL to put after restic's `rest:`. */
export async function listen(server: Server, address: Address, scheme: string): Promise<string> {
  if ('path' in address && (await isDeadSocket(address.path))) await rm(address.path);
  try {
    await once(server.listen(address), 'listening');
  } catch (cause) {
    const hint = hasErrno(cause, 'EADDRINUSE') ? ' Choose another address with --listen.' : '';
    throw new Failure('failed', `Cannot start the server: ${messageOf(cause)}.${hint}`, { cause });
  }
  // Node cannot tell the path of an inherited Unix socket.
  const bound = server.address() ?? '(inherited)';
  if (typeof bound === 'string') return `${scheme}+unix://${bound}:`;
  const host = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
  return `${scheme}://${host}:${bound.port}`;
}

/** Whether this is the socket file of a server that was killed. */
async function isDeadSocket(path: string): Promise<boolean> {
  if (!(await lstat(path).catch(() => undefined))?.isSocket()) return false;
  const probe = connect(path);
  return once(probe, 'connect')
    .then(
      () => false,
      (error: unknown) => hasErrno(error, 'ECONNREFUSED'),
    )
    .finally(() => probe.destroy());
}
