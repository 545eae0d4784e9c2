import type { Config, Repository } from '../../../modules/config/config.js';
import { backendOf } from '../../../modules/config/schema/location.js';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import { readPassword } from '../../../modules/restic/password.js';
import type { Restic } from '../../../modules/restic/restic.js';
import { localStore } from './local-store.js';
import { NeedsRestic, resticSettings } from './restic-settings.js';
import { resticSource } from './restic-source.js';
import type { Source } from './source.js';
import { openStore, type Store } from './store.js';

interface Context {
  config: Config;
  restic: Restic;
  signal: AbortSignal;
  /** Hears why a repository is read the slow way. */
  onFallback(why: string): void;
}

/**
 * Reads a repository directly where it can, and through restic otherwise. restic also gets its
 * turn after a direct attempt has failed: it may know a way in that we do not, such as an older
 * layout, or a wrapper script that sets credentials.
 */
export async function openSource(repository: Repository, context: Context): Promise<Source> {
  const { config, restic, signal } = context;
  const password = await readPassword(repository, config, signal);
  const isFinal = isPlain(repository, config);
  const closing = new AbortController();
  const prepare = () => restic.open({ ...repository, password }, { signal: closing.signal });
  // This asks restic for its version while we connect, and does not touch the repository.
  const fallback = isFinal ? undefined : prepare();
  const prepared = fallback?.catch(() => {});

  let store: Store | undefined;
  const close = () => void store?.close();
  let direct: unknown;
  try {
    store = await directStore(repository, config);
    signal.throwIfAborted();
    signal.addEventListener('abort', close);
    return await openStore(store, password);
  } catch (error) {
    signal.throwIfAborted();
    if (store && isFinal) throw error;
    direct = error;
  } finally {
    signal.removeEventListener('abort', close);
    await prepared;
  }

  signal.throwIfAborted();
  signal.addEventListener('abort', () => closing.abort(signal.reason), { signal: closing.signal });
  try {
    const source = await resticSource(await (fallback ?? prepare()), () => closing.abort());
    context.onFallback(messageOf(direct).replace(/\.$/, ''));
    return source;
  } catch (error) {
    closing.abort();
    const hasNoRestic = error instanceof Failure && error.code === 'no_restic';
    throw hasNoRestic && direct instanceof Failure ? direct : error;
  }
}

/** Each back end's code is loaded when a repository needs it. */
async function directStore(repository: Repository, config: Config): Promise<Store> {
  const settings = (options: readonly string[]) => resticSettings(repository, config, options);
  const backend = backendOf(repository.location);
  switch (backend) {
    case 'local':
      return localStore(repository.location);
    case 'rest':
      return (await import('./rest-store.js')).restStore(settings([]));
    case 'sftp': {
      const { sftpStore, sftpOptions } = await import('./sftp-store.js');
      return sftpStore(settings(sftpOptions));
    }
    case 'rclone': {
      const { rcloneStore, rcloneOptions } = await import('./rclone-store.js');
      return rcloneStore(settings(rcloneOptions));
    }
    case 's3': {
      const { s3Store, s3Options } = await import('./s3-store.js');
      return s3Store(settings(s3Options));
    }
    default:
      throw new NeedsRestic(`${backend}: is not read directly`);
  }
}

/** Whether restic could only fail in the same way, which can take it minutes of retries. */
function isPlain({ location, options, env }: Repository, config: Config): boolean {
  if (backendOf(location) === 'local' || location.startsWith('rest:http:')) return true;
  const names = Object.keys({ ...config.env, ...env });
  const hasOwnTrust = names.some((name) => /^(RESTIC_(CACERT|TLS_)|SSL_CERT_)/.test(name));
  return backendOf(location) === 'rest' && options.length === 0 && !hasOwnTrust;
}
