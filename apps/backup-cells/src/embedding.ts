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
  readonly stateDir: string;
  plans(): { readonly name: string }[];
  repositories(): { readonly name: string }[];
}

/** Reads and checks a config file. With none named, it looks where the command line does. */
export function loadConfig(file?: string, options?: ConfigOptions): Promise<BackupConfig> {
  return load(file, options);
}

/** Checks a config that a program made, with the keys of the YAML file. */
export function parseConfig(value: unknown, options?: ConfigOptions): BackupConfig {
  return parse(value, options);
}

/** The application's root module, to give to `createApplication` or to import. */
export function createRootModule(config: BackupConfig, options?: RootOptions): Import {
  if (config instanceof Config) return createRoot(config, options);
  throw new TypeError(
    'createRootModule takes the result of parseConfig(…) or of await loadConfig(…).',
  );
}
