import { once } from 'node:events';
import { createApplication, createLogger, Logger, type Application } from '@cellwork/di';
import { createNetwork, Network } from '@cellwork/net';
import { vaultCell } from '../../cells/vault/cell.js';
import { ReloadVault, StartVault, StopVault } from '../../cells/vault/contract.js';
import type { ServeFlags } from '../../cells/vault/flags.js';
import type { VaultSettings } from '../../cells/vault/running-vault.js';
import { answerFailures } from '../../modules/errors/answer-failures.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import type { Invocation } from '../invocation.js';

export async function runServer(
  invocation: Invocation,
  settings: VaultSettings,
  flags: ServeFlags,
): Promise<number> {
  const { noAuth, proxyAuthUsername, trustedProxies } = settings;
  const app = await boot(invocation, settings).catch((error: unknown) => {
    throw error instanceof Error && !(error instanceof Failure) && error.cause
      ? error.cause
      : error;
  });
  invocation.defer(() => app.close());
  const network = app.get(Network);
  const logger = app.get(Logger);
  invocation.onHangUp(() => {
    network.call(ReloadVault, {}).then(
      () => logger.info('Reloaded.'),
      (error: unknown) => logger.error(`Cannot reload: ${failureOf(error).message}`),
    );
  });

  const { url } = await network.call(StartVault, {}).catch((error: unknown) => {
    throw failureOf(error);
  });
  if (!/^\w+(\+unix:|:\/\/(127\.|\[::1\]))/.test(url)) {
    if (noAuth)
      logger.warn('With --no-auth, everyone who reaches this address can use every repository.');
    else if (proxyAuthUsername && !trustedProxies && !flags.tlsClientCa) {
      logger.warn('With no --trusted-proxy, everyone who reaches this address can name any user.');
    }
  }
  logger.info(`Serving restic repositories at ${url}`);
  invocation.print({ url }, () => '');

  if (!invocation.signal.aborted) await once(invocation.signal, 'abort');
  // Before the network closes, as the last requests still ask it for their rights.
  await network.call(StopVault, {});
  return 0;
}

/** Reads a config only if one is named: a mistake in a default one must not stop the server. */
async function boot(invocation: Invocation, settings: VaultSettings): Promise<Application> {
  const hasConfig = Boolean(invocation.options.config ?? process.env['BACKUP_CELLS_CONFIG']);
  const cells = [{ name: 'Vault', driver: await vaultCell(settings, hasConfig) }];
  if (!hasConfig) {
    const proxies = [answerFailures({ redact: (text) => text }, ['Vault'])];
    return createNetwork(cells, { logger: createLogger(), proxies });
  }

  const config = await invocation.config();
  const { createRootModule } = await import('../../app.module.js');
  const logging = await import('../../modules/logging/logger.js');
  const root = createRootModule(config, { cells: ['Audit', 'Hooks'], network: { cells } });
  return createApplication(root, { logger: logging.createLogger(config) });
}
