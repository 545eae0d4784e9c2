import { messageOf } from '../../modules/errors/failure.js';
import { count } from '../../modules/text/format.js';
import { Events } from './events.js';
import { openAccessLog } from './http/access-log.js';
import { parseAddress } from './http/address.js';
import { handle, type HandlerParts } from './http/handler.js';
import { startListener } from './http/listener.js';
import { Writes } from './http/writes.js';
import type { VaultLogger } from './log.js';
import { Passwords, watchHtpasswd } from './login/passwords.js';
import { Proxies } from './login/proxies.js';
import { createMetrics } from './metrics.js';
import { checkOptions, defaultAddress, type VaultOptions } from './options.js';
import { Quotas } from './policy/quotas.js';
import { Usage } from './policy/usage.js';
import { repeat } from './repeat.js';

/** A running restic REST server. */
export interface Vault {
  /** Such as `http://127.0.0.1:8000`. restic takes it after `rest:`. */
  readonly url: string;
  /** Reads passwords and certificates now, and opens the access log anew. */
  reload(): Promise<void>;
  /** Lets running requests end, for `grace` milliseconds at most (30 000), and stops. */
  close(options?: { grace?: number }): Promise<void>;
}

const hour = 3_600_000;
const toStandardError = (message: string) => console.error(message);
const defaultLogger: VaultLogger = {
  error: toStandardError,
  warn: toStandardError,
  info: toStandardError,
  debug() {},
};

/**
 * Starts a restic REST server.
 *
 * @example
 * ```ts
 * import { folderStorage, startVault } from 'backup-cells/vault';
 *
 * const storage = folderStorage('/srv/restic');
 * const vault = await startVault({ storage, htpasswdFile: '/srv/restic/.htpasswd' });
 * ```
 */
export async function startVault(options: VaultOptions): Promise<Vault> {
  checkOptions(options);
  const { storage, noAuth, tls, listen = defaultAddress, logger = defaultLogger } = options;
  const address = typeof listen === 'string' ? parseAddress(listen) : listen;
  const proxies = new Proxies(options.trustedProxies ?? []);
  const proxyHeader = noAuth ? undefined : options.proxyAuthUsername || undefined;
  const htpasswdFile = noAuth || proxyHeader ? undefined : options.htpasswdFile;
  const htpasswd = htpasswdFile ? await watchHtpasswd(htpasswdFile, logger) : undefined;
  const accessLog = options.log ? await openAccessLog(options.log, logger) : undefined;

  const usage = new Usage(storage);
  const events = new Events(options.onEvent, logger);
  const metrics = options.prometheus ? await createMetrics(usage) : undefined;
  const quotas = new Quotas(usage, options.maxSize);
  const verifyUploads = !options.noVerifyUpload;
  const passwords = htpasswd && new Passwords(htpasswd);
  const parts: HandlerParts = {
    storage,
    writes: new Writes({ storage, usage, quotas, events, metrics, logger, verifyUploads }),
    logins: { clientCertificates: Boolean(tls?.clientCa), proxyHeader, passwords, proxies, logger },
    policy: options.policy ?? (() => ({ rights: 'full' })),
    appendOnly: options.appendOnly ?? false,
    privateRepos: options.privateRepos ?? false,
    metrics,
    metricsArePublic: options.prometheusNoAuth ?? false,
    accessLog,
    logger,
  };

  const release = () => Promise.all([storage.close?.(), accessLog?.close()]);
  // A file's time may lag the clock a little, and an upload of ours must never look older.
  const staleBefore = Date.now() - 50;
  const listener = await (async () => {
    await storage.open?.();
    return startListener(
      address,
      tls,
      (request, response) => handle(request, response, parts),
      logger,
    );
  })().catch(async (error: unknown) => {
    await release();
    throw error;
  });

  const refresh = async (force: boolean) => {
    await Promise.all([htpasswd?.refresh(force), listener.certificates?.refresh(force)]);
  };
  const sweep = async () => {
    const swept = await storage.sweep?.(Math.max(staleBefore, Date.now() - hour));
    if (swept) logger.info(`Removed ${count(swept, 'unfinished upload')}.`);
  };
  const measure = () => (metrics || options.maxSize ? usage.ready() : Promise.resolve());
  const failed = (what: string) => (error: unknown) =>
    logger.warn(`Cannot ${what}: ${messageOf(error)}`);
  const tasks = [
    repeat(1000, () => refresh(false), failed('read the settings again')),
    repeat(24 * hour, sweep, failed('remove unfinished uploads')),
    repeat(
      hour / 4,
      () => measure().then(() => usage.keepFresh(hour)),
      failed('measure the repositories'),
    ),
  ];

  let closing: Promise<void> | undefined;
  async function close(grace: number): Promise<void> {
    const stopped = Promise.all(tasks.map((stop) => stop()));
    await listener.close(grace);
    await events.close();
    await release();
    await stopped;
  }
  return {
    url: listener.url,
    reload: async () => void (await Promise.all([refresh(true), accessLog?.reopen()])),
    close: ({ grace = 30_000 } = {}) => (closing ??= close(grace)),
  };
}
