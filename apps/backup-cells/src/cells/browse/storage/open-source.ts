import type { Config, Repository } from '../../../modules/config/config.js';
import { backendOf } from '../../../modules/config/schema/location.js';
import { readPassword } from '../../../modules/restic/password.js';
import type { Restic } from '../../../modules/restic/restic.js';
import type { Environment } from '../../../modules/text/expand.js';
import { localStore } from './local-store.js';
import { restStore } from './rest-store.js';
import { resticSource } from './restic-source.js';
import type { Source } from './source.js';
import { openStore, type Store } from './store.js';

/** Reads a folder or a plain REST server directly, and all else through restic. */
export async function openSource(
  repository: Repository,
  config: Config,
  restic: Restic,
  signal: AbortSignal,
): Promise<Source> {
  const store = directStore(repository, config.env);
  if (store) return openStore(store, await readPassword(repository, config, signal));
  const closing = new AbortController();
  signal.addEventListener('abort', () => closing.abort(signal.reason), { signal: closing.signal });
  return resticSource(await restic.open(repository, { signal: closing.signal }), () =>
    closing.abort(),
  );
}

function directStore(repository: Repository, machine: Environment): Store | undefined {
  const { location, env, options, limit_download } = repository;
  if (backendOf(location) === 'local') return localStore(location);
  const address = /^rest:(https?:\/\/.*)$/.exec(location)?.[1];
  if (!address || !URL.canParse(address) || limit_download) return undefined;
  const url = new URL(address);
  // Only restic knows what its own certificates, proxies and flags mean.
  const names = Object.entries({ ...machine, ...env }).flatMap(([name, value]) =>
    value ? name : [],
  );
  const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname);
  const hasProxy = !isLocal && names.some((name) => /^https?_proxy$/i.test(name));
  const hasOwnTrust =
    url.protocol === 'https:' &&
    (options.length > 0 || names.some((name) => /^(RESTIC_(CACERT|TLS_)|SSL_CERT_)/.test(name)));
  if (hasProxy || hasOwnTrust) return undefined;
  return restStore(url, { username: env.RESTIC_REST_USERNAME, password: env.RESTIC_REST_PASSWORD });
}
