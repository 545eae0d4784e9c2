import { IRQ, Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import {
  backrestTags,
  movedPrefix,
  movedTag,
  planOf,
  planTag,
} from '../../modules/history/group.js';
import { History } from '../../modules/history/history.js';
import { findById } from '../../modules/history/select.js';
import { originOf, tagSnapshots, type Snapshot } from '../../modules/restic/snapshots.js';
import { Catalogue, matching } from './catalogue.js';
import { AdoptSnapshots } from './contract.js';

@Service({ scope: 'publish', route: AdoptSnapshots })
export class AdoptService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof AdoptSnapshots>>,
    private readonly config: Config,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof AdoptSnapshots>> {
    const { plan, snapshots: ids = [], dry_run, repository: name, ...filter } = this.irq.body;
    const { repository, history, all, group } = await this.catalogue.openFor({
      plan,
      repository: name,
    });
    const { settings } = repository;
    const named = ids.length > 0 ? [...new Set(ids.map((id) => findById(all, id)))] : all;
    const from = filter.host ?? group.host;
    const offered = matching(named, filter).filter((it) => this.#isFree(it, settings.name));
    const chosen = offered.filter(
      (it) => it.host === from && !(planOf(it) === plan && from === group.host),
    );
    if (chosen.length === 0 || (ids.length > 0 && chosen.length < named.length)) {
      const hosts = new Set(offered.map(({ host }) => host).filter((host) => host !== from));
      throw new Failure(
        'failed',
        `Nothing was adopted: only snapshots of no plan, from host "${from}", can be. ` +
          'For those of a plan that the config no longer has, add --tag plan:OLD-NAME.' +
          (hosts.size > 0
            ? ` If this machine was called ${[...hosts].join(' or ')}, name it with --host.`
            : ''),
      );
    }
    if (dry_run) return this.catalogue.describe(history, chosen, settings.name);
    if (settings.append_only) {
      throw new Failure(
        'failed',
        `Repository "${settings.name}" is append-only, and adopting replaces snapshots. ` +
          'Run this with a config that may delete there.',
      );
    }

    // What only this machine knows of them would be lost with the old plan's name.
    for (const snapshot of await history.unmarked(chosen)) await history.mark(snapshot);
    const added = [planTag(plan), ...(from === group.host ? [] : [movedTag(group.host)])];
    const outdated = chosen.flatMap((it) => [
      ...backrestTags(it),
      ...it.tags.filter((tag) => tag.startsWith('plan:')),
      ...it.tags.filter((tag) => tag.startsWith(movedPrefix) && from !== group.host),
    ]);
    await tagSnapshots(
      repository,
      chosen.map(({ id }) => id),
      added,
      {
        remove: [...new Set(outdated)].filter((tag) => !added.includes(tag)),
      },
    );

    const origins = new Set(chosen.map(originOf));
    const after = await History.read(repository);
    const adopted = matching(after.snapshots, group).filter((it) => origins.has(originOf(it)));
    if (adopted.length < chosen.length) {
      throw new Failure(
        'failed',
        `restic tagged only ${adopted.length} of ${chosen.length} snapshots.`,
      );
    }
    return this.catalogue.describe(after, adopted, settings.name);
  }

  /** Another plan's snapshots must be asked for by its tag or their ids, and it must be gone. */
  #isFree(snapshot: Snapshot, repository: string): boolean {
    const { plan, tags = [], snapshots: ids = [] } = this.irq.body;
    const owner = planOf(snapshot);
    if (owner === null || owner === plan) return true;
    const isInUse = this.config
      .plans()
      .some(
        (it) =>
          it.name === owner && this.config.holdersOf(it).some(({ name }) => name === repository),
      );
    return !isInUse && (ids.length > 0 || tags.includes(planTag(owner)));
  }
}
