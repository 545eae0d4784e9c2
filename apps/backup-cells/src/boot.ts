import { createApplication, type Application, type Logger } from '@cellwork/di';
import type { Config } from './config/config.js';
import { createRootModule, type RootOptions } from './root-module.js';

/** Boots cells for a command. A fault is thrown as it was raised, without the container's path. */
export function bootCells(
  config: Config,
  logger: Logger,
  options: RootOptions,
): Promise<Application> {
  return createApplication(createRootModule(config, options), { logger }).catch(
    (error: unknown) => {
      throw error instanceof Error && error.cause instanceof Error ? error.cause : error;
    },
  );
}
