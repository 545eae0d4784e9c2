import { Failure } from '../../modules/errors/failure.js';
import type { VaultEvent } from './events.js';
import type { TlsOptions } from './http/certificates.js';
import type { VaultLogger } from './log.js';
import type { Policy } from './policy/grant.js';
import type { Storage } from './storage/storage.js';

export const defaultAddress = '127.0.0.1:8000';

/** How a server behaves. Most options are the flags of `backup-cells serve`. */
export interface VaultOptions {
  /** The server opens it, and closes it at the end. */
  storage: Storage;
  /** `HOST:PORT`, `:PORT`, `unix:PATH` or an open socket. The default is `127.0.0.1:8000`. */
  listen?: string | { fd: number } | undefined;
  /** Lets everyone in. Without it, one of `htpasswdFile`, `proxyAuthUsername` and `tls.clientCa` is needed. */
  noAuth?: boolean | undefined;
  htpasswdFile?: string | undefined;
  /** The header in which a proxy names the user. It replaces `htpasswdFile`. */
  proxyAuthUsername?: string | undefined;
  /** Addresses, networks or `unix`: the only peers whose forwarding and user headers count. */
  trustedProxies?: readonly string[] | undefined;
  tls?: TlsOptions | undefined;
  /** Nobody deletes anything but locks, whatever the policy grants. */
  appendOnly?: boolean | undefined;
  /** Users reach only the repositories under their own name. */
  privateRepos?: boolean | undefined;
  /** The most bytes that the whole storage may hold. */
  maxSize?: number | undefined;
  noVerifyUpload?: boolean | undefined;
  prometheus?: boolean | undefined;
  prometheusNoAuth?: boolean | undefined;
  /** A file for the access log, or `-` for standard output. */
  log?: string | undefined;
  /** Rights and quotas. With none, every user has full rights. */
  policy?: Policy | undefined;
  /** Clients do not wait for it, but `close()` does. */
  onEvent?: ((event: VaultEvent) => unknown) | undefined;
  /** The default writes all but debug messages to standard error. */
  logger?: VaultLogger | undefined;
}

/** Refuses options that would leave the server more open than they suggest. */
export function checkOptions(options: Omit<VaultOptions, 'storage'>): void {
  const { noAuth, htpasswdFile, proxyAuthUsername, tls, maxSize } = options;
  const refuse = (message: string) => {
    throw new Failure('usage', message);
  };
  if (noAuth && options.privateRepos) {
    refuse('--private-repos needs users, so it cannot go with --no-auth. Remove one of them.');
  }
  if (noAuth && tls?.clientCa) {
    refuse(
      '--tls-client-ca is a way to log in, so it cannot go with --no-auth. Remove one of them.',
    );
  }
  if (!noAuth && !htpasswdFile && !proxyAuthUsername && !tls?.clientCa) {
    refuse('Nobody could log in. Give htpasswdFile, proxyAuthUsername or tls.clientCa, or noAuth.');
  }
  if (proxyAuthUsername && !/^[\w-]+$/.test(proxyAuthUsername)) {
    refuse('--proxy-auth-username takes the name of a header, such as X-Forwarded-User.');
  }
  if (maxSize !== undefined && !(maxSize >= 0)) refuse('maxSize must be a number of bytes.');
}
