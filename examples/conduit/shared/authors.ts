import type { ObjectLiteral, SelectQueryBuilder } from 'typeorm';
import { Follow, User } from '../database/entities.js';

export interface AuthorRow {
  username: string;
  bio: string;
  image: string;
  /** A count, which some drivers give as text. */
  following: number | string;
}

/** Adds the columns of `AuthorRow` to a query. Any cell may read the users; only Users writes them. */
export function withAuthor<T extends ObjectLiteral>(
  query: SelectQueryBuilder<T>,
  viewerId: number | undefined,
): SelectQueryBuilder<T> {
  return query
    .innerJoin(User, 'author', `author.id = ${query.alias}.authorId`)
    .addSelect('author.username', 'username')
    .addSelect('author.bio', 'bio')
    .addSelect('author.image', 'image')
    .addSelect(
      (count) =>
        count
          .select('COUNT(*)')
          .from(Follow, 'own')
          .where('own.followerId = :viewerId AND own.followedId = author.id'),
      'following',
    )
    .setParameter('viewerId', viewerId ?? 0);
}

export function authorOf({ username, bio, image, following }: AuthorRow) {
  return { username, bio, image, following: Number(following) > 0 };
}
