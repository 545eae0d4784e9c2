import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import type { ServerInfo } from '@nats-io/transport-node';
import { isWebSocket, type NatsOptions, serverUrls } from './options.js';

export interface Server {
  readonly url: URL;
  /** Of a server that another has told of over TLS: that one's name, which its certificate may bear. */
  readonly tlsName?: string | undefined;
}

/** The servers that were listed, and those that their cluster has told of. */
export class ServerPool {
  readonly #listed: readonly Server[];
  readonly #options: NatsOptions['client'];
  #discovered: readonly Server[] = [];

  constructor(options: NatsOptions) {
    this.#listed = serverUrls(options).map((url) => ({ url }));
    this.#options = options.client;
  }

  get size(): number {
    return this.#listed.length + this.#discovered.length;
  }

  /** In the order in which to try them. */
  candidates(last?: Server): Server[] {
    const all: Server[] = [];
    for (const server of [...this.#listed, ...this.#discovered]) {
      all.splice(this.#options?.noRandomize ? all.length : randomInt(all.length + 1), 0, server);
    }
    const isLast = ({ url }: Server): number => Number(url.host === last?.url.host);
    return all.sort((a, b) => isLast(a) - isLast(b));
  }

  learn({ url, tlsName }: Server, info: ServerInfo | undefined): void {
    if (!info?.connect_urls || this.#options?.ignoreClusterUpdates) return;
    const isNamed = !isIP(url.hostname.replace(/^\[|]$/g, ''));
    const usesTls = !isWebSocket(url) && (info.tls_required || info.tls_available);
    this.#discovered = info.connect_urls
      .map((host) => `${url.protocol}//${host}`)
      .filter((text) => URL.canParse(text))
      .map((text) => ({ url: new URL(text), tlsName: usesTls && isNamed ? url.hostname : tlsName }))
      .filter((server) => !this.#listed.some((listed) => listed.url.host === server.url.host));
  }
}
