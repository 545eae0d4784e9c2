import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import {
  Injectable,
  Logger,
  type Application,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@cellwork/di';
import { Network } from '@cellwork/net';
import { outlineOf } from '../../modules/config/outline.js';
import type { Settings } from '../../modules/config/schema/root.js';
import { Generations, type Generation } from '../../modules/daemon/generations.js';
import { StateStore } from '../../modules/daemon/state-store.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { Host } from '../../modules/state/host.js';
import { joinRecord } from './membership.js';

export type Peers = Pick<Network, 'call' | 'nodes' | 'connected'>;

/** A daemon's membership of its fleet: its connection to NATS, and its record in the log. */
@Injectable()
export class FleetLink implements OnApplicationBootstrap, OnModuleDestroy {
  #open: { fleet: Settings['fleet']; app: Application } | undefined;
  #hasJoined = false;

  constructor(
    private readonly generations: Generations,
    private readonly store: StateStore,
    private readonly host: Host,
    private readonly logger: Logger,
  ) {}

  /** The other nodes, unless the config has no `fleet`. */
  get peers(): Peers | undefined {
    return this.#open?.app.get(Network);
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.generations.watch((generation) => this.#join(generation));
  }

  async onModuleDestroy(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.app.close();
  }

  async #join({ config, cells }: Generation): Promise<void> {
    const { fleet, audit } = config.settings;
    const node = this.host.name;
    if (!isDeepStrictEqual(fleet, this.#open?.fleet)) await this.onModuleDestroy();
    if (!fleet) return;
    const { openLink } = await import('./nats-link.js');
    const current = () => this.generations.current.cells;
    this.#open ??= {
      fleet,
      app: await openLink({ fleet, node, logger: this.logger, cells: current }),
    };

    const outline = outlineOf(config, node);
    const joined = createHash('sha256')
      .update(JSON.stringify([node, audit.url?.replace(/^.*@/, ''), outline]))
      .digest('hex');
    // Each start is logged, since the node may have been removed from the fleet while it was down.
    if (this.#hasJoined && this.store.state.joined === joined) return;
    await cells.call(FinishRun, joinRecord(node, outline));
    this.#hasJoined = true;
    this.store.state.joined = joined;
    await this.store.save();
  }
}
