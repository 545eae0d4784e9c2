import { Module, type Import, type Provider } from '@cellwork/di';
import { NetModule, type NetworkOptions } from '@cellwork/net';
import { loadCell, standardCells } from './cell-registry.js';
import { Config } from './config/config.js';
import { Repositories } from './restic/repositories.js';
import { Restic } from './restic/restic.js';
import { Runs } from './runs/runs.js';
import { Host, rememberHost } from './state/host.js';

export interface RootOptions {
  /** The cells to boot, by name. Default: all that need no more than the config. */
  cells?: readonly string[];
  /** Options for the network. A cell listed there replaces ours of that name. */
  network?: Partial<NetworkOptions>;
  imports?: readonly Import[];
  /** Seen by every cell. */
  providers?: readonly Provider[];
}

@Module({ global: true, exports: [Restic, Repositories, Runs] })
class SharedModule {}

@Module({})
class RootModule {}

/** The application's root module for a config, to give to `createApplication`. */
export function createRootModule(config: Config, options: RootOptions = {}): Import {
  const { network = {}, imports = [], providers = [] } = options;
  const shared: Provider[] = [
    { token: Config, useValue: config },
    { token: Host, useFunc: () => rememberHost(config) },
    ...providers,
  ];
  const exports = shared.map((provider) => ('token' in provider ? provider.token : provider));
  const net = async (): Promise<Import[]> => {
    const own = network.cells ?? [];
    const names = [...new Set(options.cells ?? standardCells)].filter(
      (name) => !own.some((cell) => cell.name === name),
    );
    const cells = await Promise.all(
      names.map(async (name) => ({ name, driver: await loadCell(name) })),
    );
    return [
      NetModule.initialize({
        // A cancelled run needs its time to stop restic, run its end hooks and write its record.
        shutdown: { grace: Infinity },
        ...network,
        cells: [...cells, ...own],
      }),
    ];
  };
  return {
    extModule: RootModule,
    imports: [
      { extModule: SharedModule, global: true, providers: shared, exports },
      net,
      ...imports,
    ],
  };
}
