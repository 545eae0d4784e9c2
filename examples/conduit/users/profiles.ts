import { Injectable } from '@cellwork/di';
import { type RequestOf, Service } from '@cellwork/net';
import { Transactional } from '@cellwork/typeorm';
import { EntityManager } from 'typeorm';
import { Follow } from '../database/entities.js';
import { Viewer } from '../shared/viewer.js';
import { FollowUser, GetProfile, UnfollowUser } from './contract.js';
import { Users } from './users.js';

@Injectable()
abstract class ProfileService {
  constructor(
    protected users: Users,
    protected manager: EntityManager,
    protected viewer: Viewer,
  ) {}
}

@Service({ scope: 'publish', route: GetProfile })
export class GetProfileService extends ProfileService {
  async handle({ username }: RequestOf<typeof GetProfile>) {
    const user = await this.users.named(username);
    const follow = { followerId: this.viewer.id ?? 0, followedId: user.id };
    return { profile: { ...user, following: await this.manager.existsBy(Follow, follow) } };
  }
}

// On MySQL even one INSERT can lose a deadlock, to a DELETE of the same row.
@Transactional({ retry: true })
@Service({ scope: 'publish', route: FollowUser })
export class FollowService extends ProfileService {
  async handle({ username }: RequestOf<typeof FollowUser>) {
    const user = await this.users.named(username);
    const follow = { followerId: this.viewer.requiredId, followedId: user.id };
    await this.manager
      .createQueryBuilder()
      .insert()
      .into(Follow)
      .values(follow)
      .orIgnore()
      .execute();
    return { profile: { ...user, following: true } };
  }
}

@Transactional({ retry: true })
@Service({ scope: 'publish', route: UnfollowUser })
export class UnfollowService extends ProfileService {
  async handle({ username }: RequestOf<typeof UnfollowUser>) {
    const user = await this.users.named(username);
    await this.manager.delete(Follow, { followerId: this.viewer.requiredId, followedId: user.id });
    return { profile: { ...user, following: false } };
  }
}
