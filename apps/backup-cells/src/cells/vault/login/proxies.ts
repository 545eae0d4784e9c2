import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { Failure } from '../../../modules/errors/failure.js';

/** The trusted proxies: the peers whose `X-Forwarded-For` and user header count. */
export class Proxies {
  readonly #networks = new BlockList();
  readonly #trustsUnix: boolean;
  readonly isEmpty: boolean;

  /** Each is an address, a network such as `10.0.0.0/8`, or `unix` for a Unix socket's peers. */
  constructor(trusted: readonly string[]) {
    this.isEmpty = trusted.length === 0;
    this.#trustsUnix = trusted.includes('unix');
    for (const entry of trusted.filter((text) => text !== 'unix')) {
      const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
      const allBits = isIP(address) === 6 ? 128 : 32;
      if (!isIP(address) || Number(bits) > allBits) {
        throw new Failure(
          'usage',
          `--trusted-proxy ${entry} is not an IP address, a network such as 10.0.0.0/8, or "unix".`,
        );
      }
      this.#networks.addSubnet(address, Number(bits ?? allBits), familyOf(address));
    }
  }

  trusts(address: string): boolean {
    if (address === 'unix') return this.#trustsUnix;
    return !this.isEmpty && this.#networks.check(address, familyOf(address));
  }

  /** The nearest address that is not a trusted proxy. Whatever lies beyond it could be made up. */
  clientOf(request: IncomingMessage): string {
    let client = peerOf(request);
    const hops = String(request.headers['x-forwarded-for'] ?? '').split(',');
    while (this.trusts(client)) {
      const hop = hops.pop()?.trim() ?? '';
      if (!isIP(hop)) break;
      client = plain(hop);
    }
    return client;
  }
}

export function peerOf({ socket }: IncomingMessage): string {
  return plain(socket.remoteAddress ?? (socket.destroyed ? 'unknown' : 'unix'));
}

function plain(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

function familyOf(address: string) {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}
