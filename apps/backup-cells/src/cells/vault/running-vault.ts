import { createToken, Injectable, Logger, type BeforeApplicationShutdown } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Authorize, VaultReported } from './contract.js';
import type { VaultOptions } from './options.js';
import type { Grant } from './policy/grant.js';
import { grantOf, noUsers, watchUsers, type Users, type UsersFile } from './policy/users-file.js';
import { repeat } from './repeat.js';
import { startVault, type Vault } from './server.js';
import type { Watched } from './watched-files.js';

/** Given when the cell is made, so that no message can choose a folder to serve. */
export interface VaultSettings extends Omit<VaultOptions, 'policy' | 'onEvent' | 'logger'> {
  usersFile: UsersFile | undefined;
}

export const vaultSettings = createToken<VaultSettings>('VaultSettings');

const header = { referer: 'Vault:Start' };

/** The cell's server. Its permission checks and events become messages; the bytes of backups never do. */
@Injectable({ deps: [vaultSettings, Network, Logger] })
export class RunningVault implements BeforeApplicationShutdown {
  #vault: Promise<Vault> | undefined;
  #users: Watched<Users> | undefined;
  #stopWatching: (() => Promise<void>) | undefined;
  readonly #seen = new Set<string | null>();

  constructor(
    private readonly settings: VaultSettings,
    private readonly network: Network,
    private readonly logger: Logger,
  ) {}

  async start(): Promise<string> {
    // Whatever keeps the server from starting, such as a port in use, is for its owner to read.
    this.#vault ??= this.#start().catch((error: unknown) => Promise.reject(failureOf(error)));
    return (await this.#vault).url;
  }

  async grantOf(user: string | null): Promise<Grant> {
    // A user who was added a moment ago must not get the default rights until the next poll.
    if (!this.#seen.has(user)) {
      await this.#users?.refresh();
      this.#seen.add(user);
    }
    return grantOf(this.#users?.value ?? noUsers, user);
  }

  async reload(): Promise<void> {
    await this.#users?.refresh(true);
    await (await this.#vault)?.reload();
  }

  async stop(): Promise<void> {
    await (await this.#vault?.catch(() => undefined))?.close();
    await this.#stopWatching?.();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.stop();
  }

  async #start(): Promise<Vault> {
    const { settings, network, logger } = this;
    if (settings.usersFile) {
      const users = (this.#users = await watchUsers(settings.usersFile, logger));
      this.#stopWatching = repeat(
        1000,
        () => users.refresh(),
        (error) => logger.warn(String(error)),
      );
    }
    return startVault({
      ...settings,
      logger,
      policy: (access) => network.call(Authorize, access, { header }),
      onEvent: (event) => network.emit(VaultReported, event, { header, wait: true }),
    });
  }
}
