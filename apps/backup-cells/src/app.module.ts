import {
  createApplication,
  Module,
  type Application,
  type Class,
  type Import,
  type Logger,
  type Provider,
} from '@cellwork/di';
import { NetModule, type NetworkOptions } from '@cellwork/net';
import type { Config } from './modules/config/config.js';
import { ConfigModule } from './modules/config/config.module.js';
import { answerFailures } from './modules/errors/answer-failures.js';
import { StateModule } from './modules/state/state.module.js';

/** Every cell. Each is loaded on demand, so that a command pays only for those that it uses. */
const loaders: Record<string, () => Promise<Class>> = {
  /** Takes snapshots, and judges them. */
  Backup: async () => (await import('./cells/backup/cell.js')).BackupCell,
  /** Applies retention, and frees space. */
  Forget: async () => (await import('./cells/forget/cell.js')).ForgetCell,
  /** Checks repositories, and tests restores. */
  Check: async () => (await import('./cells/check/cell.js')).CheckCell,
  /** Keeps the history of runs. */
  Audit: async () => (await import('./cells/audit/cell.js')).AuditCell,
  /** Gets data back. */
  Restore: async () => (await import('./cells/restore/cell.js')).RestoreCell,
  /** Mirrors snapshots to other repositories. */
  Copy: async () => (await import('./cells/copy/cell.js')).CopyCell,
  /** Lists, searches and adopts snapshots. */
  Snapshots: async () => (await import('./cells/snapshots/cell.js')).SnapshotsCell,
  /** Creates and unlocks repositories. */
  Repository: async () => (await import('./cells/repository/cell.js')).RepositoryCell,
  /** Runs a plan's steps in order. */
  Pipeline: async () => (await import('./cells/pipeline/cell.js')).PipelineCell,
  /** Runs the user's commands, and sends notifications. */
  Hooks: async () => (await import('./cells/hooks/cell.js')).HooksCell,
  /** Says whether each plan is healthy. */
  Status: async () => (await import('./cells/status/cell.js')).StatusCell,
  /** Tells Prometheus the same. */
  Metrics: async () => (await import('./cells/metrics/cell.js')).MetricsCell,
  /** Reads files out of snapshots, for the web UI. */
  Browse: async () => (await import('./cells/browse/cell.js')).BrowseCell,
  /** Answers for a daemon's schedules and jobs. */
  Schedule: async () => (await import('./cells/schedule/cell.js')).ScheduleCell,
  /** Says whether each machine is healthy. */
  Fleet: async () => (await import('./cells/fleet/cell.js')).FleetCell,
};

/** These boot only when named: Browse gives out decrypted files, and the others need a daemon. */
const optional = ['Browse', 'Fleet', 'Schedule'];

export const standardCells = Object.keys(loaders).filter((name) => !optional.includes(name));

/** What `createRootModule` boots beside the config. */
export interface RootOptions {
  /** The cells to boot, by name. Default: all that need no more than the config. */
  cells?: readonly string[];
  /** Options for the network. A cell listed there replaces ours of that name. */
  network?: Partial<NetworkOptions>;
  /** More modules for the root. */
  imports?: readonly Import[];
  /** Seen by every cell. */
  providers?: readonly Provider[];
}

@Module({ imports: [StateModule] })
class AppModule {}

@Module({ global: true })
class GlobalModule {}

/** The application's root module for a config, to give to `createApplication`. */
export function createRootModule(config: Config, options: RootOptions = {}): Import {
  const { providers = [], imports = [] } = options;
  const exports = providers.map((provider) => ('token' in provider ? provider.token : provider));
  return {
    extModule: AppModule,
    imports: [
      ConfigModule.forRoot(config),
      { extModule: GlobalModule, global: true, providers, exports },
      () => networkOf(config, options),
      ...imports,
    ],
  };
}

async function networkOf(config: Config, options: RootOptions): Promise<Import[]> {
  const { cells = standardCells, network = {} } = options;
  const added = network.cells ?? [];
  const names = [...new Set(cells)].filter((name) => !added.some((cell) => cell.name === name));
  const loaded = await Promise.all(names.map(async (name) => ({ name, driver: await load(name) })));
  const net = NetModule.initialize({
    // A cancelled run needs its time to stop restic, run its end hooks and write its record.
    shutdown: { grace: Infinity },
    ...network,
    cells: [...loaded, ...added],
    proxies: [...(network.proxies ?? []), answerFailures(config.secrets, Object.keys(loaders))],
  });
  return [net];
}

function load(name: string): Promise<Class> {
  if (Object.hasOwn(loaders, name)) return loaders[name]!();
  const known = Object.keys(loaders).sort().join(', ');
  throw new Error(`There is no cell "${name}". There are: ${known}.`);
}

/** Boots cells for a command, or for the daemon. */
export function bootCells(
  config: Config,
  logger: Logger,
  options: RootOptions,
): Promise<Application> {
  // Closing waits for runs and downloads, which may rightly take hours.
  const settings = { logger, slowHookMs: Infinity };
  return createApplication(createRootModule(config, options), settings).catch(throwCause);
}

/** Throws a fault of boot as it was raised, without the container's path to it. */
export function throwCause(error: unknown): never {
  throw error instanceof Error && error.cause instanceof Error ? error.cause : error;
}
