import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { backrestTags, planOf, planTag } from '../../groups/group.js';
import { findById } from '../../groups/select.js';
import { listSnapshots, originOf, tagSnapshots } from '../../restic/snapshots.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import { Catalogue, matching } from './catalogue.js';
import { AdoptSnapshots } from './contract.js';

@Handles(AdoptSnapshots)
export class AdoptService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof AdoptSnapshots>>,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof AdoptSnapshots>> {
    const { plan, snapshots: ids = [], dry_run, repository: name, ...filter } = this.irq.body;
    const { repository, all, group } = await this.catalogue.openFor({ plan, repository: name });
    const named = ids.length > 0 ? ids.map((id) => findById(all, id)) : all;
    const free = matching(named, filter).filter((snapshot) => planOf(snapshot) === null);
    // Retention goes by host as well, so a tag alone would not bring these under it.
    const own = free.filter(({ host }) => host === group.host);
    if (own.length === 0 || own.length < ids.length) {
      const hosts = new Set(free.map(({ host }) => host).filter((host) => host !== group.host));
      const hint =
        hosts.size > 0
          ? ` If this machine was called ${[...hosts].join(' or ')}, set that as "host" in the config.`
          : '';
      throw new Failure(
        'failed',
        `Nothing was adopted: only snapshots of no plan, from host "${group.host}", can be.${hint}`,
      );
    }
    if (dry_run) return this.catalogue.describe(own, repository.settings.name);

    await tagSnapshots(
      repository,
      own.map(({ id }) => id),
      planTag(plan),
      { remove: [...new Set(own.flatMap(backrestTags))].filter((tag) => tag !== planTag(plan)) },
    );
    const origins = new Set(own.map(originOf));
    const adopted = matching(await listSnapshots(repository), group).filter((it) =>
      origins.has(originOf(it)),
    );
    if (adopted.length < own.length) {
      throw new Failure(
        'failed',
        `restic tagged only ${adopted.length} of ${own.length} snapshots.`,
      );
    }
    return this.catalogue.describe(adopted, repository.settings.name);
  }
}
