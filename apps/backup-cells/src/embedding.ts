import type { Import } from '@cellwork/di';
import { createRootModule as createRoot, type RootOptions } from './app.module.js';
import { Config } from './modules/config/config.js';
import {
  loadConfig as load,
  parseConfig as parse,
  type ConfigOptions,
} from './modules/config/load.js';

/** A checked config. The rest of it is the cells' own business, so that it is free to change. */
export interface BackupConfig {
  /** The absolute path of the folder with the audit log and other state. */
  readonly stateDir: string;
  /** In the config's order. */
  plans(): { readonly name: string }[];
  /** In the config's order. */
  repositories(): { readonly name: string }[];
}

/**
 * Reads and checks a config file. With none named, it looks where the command line does.
 *
 * @throws An error with the `code` `'config'`, whose message lists every problem with its line.
 */
export function loadConfig(file?: string, options?: ConfigOptions): Promise<BackupConfig> {
  return load(file, options);
}

/**
 * Checks a config that a program made, with the keys of the YAML file.
 *
 * @throws An error with the `code` `'config'`, whose message lists every problem.
 *
 * @example
 * ```ts
 * const config = parseConfig({
 *   repositories: { usb: { location: '/mnt/usb/backups', password_file: '/etc/backup.key' } },
 *   plans: { docs: { repository: 'usb', paths: ['/home'] } },
 * });
 * ```
 */
export function parseConfig(value: unknown, options?: ConfigOptions): BackupConfig {
  return parse(value, options);
}

/**
 * The application's root module, to give to `createApplication` or to import.
 *
 * @throws `TypeError` if `config` did not come from `loadConfig` or `parseConfig`.
 *
 * @example
 * ```ts
 * const app = await createApplication(createRootModule(await loadConfig('backup-cells.yml')));
 * const [run] = await app.get(Network).call(RunBackup, { plan: 'docs' });
 * console.log(run?.status);
 * await app.close();
 * ```
 */
export function createRootModule(config: BackupConfig, options?: RootOptions): Import {
  if (config instanceof Config) return createRoot(config, options);
  throw new TypeError(
    'createRootModule takes the result of parseConfig(…) or of await loadConfig(…).',
  );
}
