// Plain TypeORM, with nothing of Cellwork: the benchmark's NestJS service runs these too.
import type { EntityManager, SelectQueryBuilder } from 'typeorm';
import { Article, ArticleTag, Favorite, Follow, User } from '../database/entities.js';
import { authorOf, type AuthorRow, withAuthor } from '../shared/authors.js';

const SUMMARY = ['id', 'slug', 'title', 'description', 'createdAt', 'updatedAt'] as const;

export interface Filter {
  tag?: string;
  author?: string;
  favorited?: string;
  followedBy?: number;
}

type Query = SelectQueryBuilder<Article>;
type Row = Article & AuthorRow & Record<'favorited' | 'favoritesCount', number | string>;

/** A lock keeps the article from being deleted until the transaction ends. */
export function findKeys(
  manager: EntityManager,
  slug: string,
  lock?: 'pessimistic_read' | 'pessimistic_write',
) {
  const query = bySlug(manager, slug)
    .select('article.id', 'id')
    .addSelect('article.authorId', 'authorId');
  // SQLite has no row locks, and needs none: it has one writer at a time.
  if (lock && manager.dataSource.options.type !== 'better-sqlite3') query.setLock(lock);
  return query.getRawOne<Pick<Article, 'id' | 'authorId'>>();
}

export async function findArticle(manager: EntityManager, slug: string, viewerId?: number) {
  const [article] = await read(manager, bySlug(manager, slug), [...SUMMARY, 'body'], viewerId);
  return article;
}

export async function countArticles(manager: EntityManager, filter: Filter): Promise<number> {
  const row = await matching(manager, filter).select('COUNT(*)', 'count').getRawOne();
  return Number(row.count);
}

/** The newest first. */
export function listArticles(
  manager: EntityManager,
  { offset, limit, ...filter }: Filter & { offset: number; limit: number },
  viewerId?: number,
) {
  const query = matching(manager, filter).orderBy('article.id', 'DESC').offset(offset).limit(limit);
  return read(manager, query, SUMMARY, viewerId);
}

export async function addFavorite(manager: EntityManager, favorite: Favorite): Promise<void> {
  await manager.createQueryBuilder().insert().into(Favorite).values(favorite).orIgnore().execute();
}

function bySlug(manager: EntityManager, slug: string): Query {
  return manager.createQueryBuilder(Article, 'article').where('article.slug = :slug', { slug });
}

function matching(manager: EntityManager, filter: Filter): Query {
  const query = manager.createQueryBuilder(Article, 'article').setParameters(filter);
  if (filter.tag) {
    query.innerJoin(ArticleTag, 'tag', 'tag.articleId = article.id AND tag.name = :tag');
  }
  if (filter.author) {
    query.innerJoin(User, 'writer', 'writer.id = article.authorId AND writer.username = :author');
  }
  if (filter.favorited) {
    query
      .innerJoin(Favorite, 'liked', 'liked.articleId = article.id')
      .innerJoin(User, 'fan', 'fan.id = liked.userId AND fan.username = :favorited');
  }
  if (filter.followedBy) {
    const on = 'follow.followedId = article.authorId AND follow.followerId = :followedBy';
    query.innerJoin(Follow, 'follow', on);
  }
  return query;
}

async function read(
  manager: EntityManager,
  query: Query,
  columns: readonly (keyof Article)[],
  viewerId: number | undefined,
) {
  const favorites = (count: Query) =>
    count.select('COUNT(*)').from(Favorite, 'favorite').where('favorite.articleId = article.id');
  query.select([]);
  for (const column of columns) query.addSelect(`article.${column}`, column);
  const rows = await withAuthor(query, viewerId)
    .addSelect(favorites, 'favoritesCount')
    .addSelect((count) => favorites(count).andWhere('favorite.userId = :viewerId'), 'favorited')
    .getRawMany<Row>();
  const tags = await tagsOf(manager, rows);
  return rows.map((row) => ({
    slug: row.slug,
    title: row.title,
    description: row.description,
    body: row.body,
    createdAt: row.createdAt,
    updatedAt: row.updatedAt,
    tagList: tags.get(row.id)!.sort(),
    favorited: Number(row.favorited) > 0,
    favoritesCount: Number(row.favoritesCount),
    author: authorOf(row),
  }));
}

async function tagsOf(manager: EntityManager, articles: readonly { id: number }[]) {
  const tags = new Map(articles.map(({ id }) => [id, [] as string[]]));
  if (tags.size === 0) return tags;
  const rows = await manager
    .createQueryBuilder(ArticleTag, 'tag')
    .select('tag.articleId', 'articleId')
    .addSelect('tag.name', 'name')
    .where('tag.articleId IN (:...ids)', { ids: [...tags.keys()] })
    .getRawMany<ArticleTag>();
  for (const { articleId, name } of rows) tags.get(articleId)!.push(name);
  return tags;
}
