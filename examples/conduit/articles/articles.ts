import { Repository } from '@cellwork/typeorm';
import { In, type Repository as TypeOrmRepository, type SelectQueryBuilder } from 'typeorm';
import { Article, ArticleTag, Favorite, Follow, User } from '../database/entities.js';
import { authorOf, type AuthorRow, withAuthor } from '../shared/authors.js';
import { refusal } from '../shared/errors.js';

const LARGEST_PAGE = 100;
const SUMMARY = ['id', 'slug', 'title', 'description', 'createdAt', 'updatedAt'] as const;

interface Selection {
  offset: number;
  limit: number;
  tag?: string;
  author?: string;
  favorited?: string;
  followedBy?: number;
}

type Query = SelectQueryBuilder<Article>;
type Row = Article & AuthorRow & Record<'favorited' | 'favoritesCount', number | string>;

export interface Articles extends TypeOrmRepository<Article> {}

@Repository({ entity: Article })
export class Articles {
  /** `authorId` is for a change, which only the author may make. */
  async idOf(slug: string, authorId?: number): Promise<number> {
    const article = await this.findOne({ select: { id: true, authorId: true }, where: { slug } });
    if (!article) throw refusal(404, 'there is no such article');
    if (authorId !== undefined && article.authorId !== authorId)
      throw refusal(403, "the article is someone else's");
    return article.id;
  }

  async view(slug: string, viewerId: number | undefined) {
    const query = this.createQueryBuilder('article').where('article.slug = :slug', { slug });
    const [article] = await this.read(query, [...SUMMARY, 'body'], viewerId);
    if (!article) throw refusal(404, 'there is no such article');
    return { article };
  }

  /** The newest first. */
  async page(selection: Selection, viewerId: number | undefined) {
    const query = select(this.createQueryBuilder('article'), selection);
    const articlesCount = await query.getCount();
    query
      .orderBy('article.id', 'DESC')
      .offset(selection.offset)
      .limit(Math.min(selection.limit, LARGEST_PAGE));
    return { articles: await this.read(query, SUMMARY, viewerId), articlesCount };
  }

  async setTags(articleId: number, names: readonly string[]): Promise<void> {
    const tags = [...new Set(names)]
      .sort()
      .map((name, position) => ({ articleId, position, name }));
    await this.manager.insert(ArticleTag, tags);
  }

  private async read(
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
    if (rows.length === 0) return [];

    const where = { articleId: In(rows.map(({ id }) => id)) };
    const tags = await this.manager.find(ArticleTag, { where, order: { position: 'ASC' } });
    return rows.map((row) => ({
      ...row,
      tagList: tags.filter(({ articleId }) => articleId === row.id).map(({ name }) => name),
      favorited: Number(row.favorited) > 0,
      favoritesCount: Number(row.favoritesCount),
      author: authorOf(row),
    }));
  }
}

function select(query: Query, { tag, author, favorited, followedBy }: Selection): Query {
  const among = (column: string, ids: SelectQueryBuilder<object>) =>
    query.andWhere(`article.${column} IN ${ids.getQuery()}`);
  const userNamed = (parameter: string, alias: string) =>
    query
      .subQuery()
      .select(`${alias}.id`)
      .from(User, alias)
      .where(`${alias}.username = :${parameter}`);
  if (tag)
    among(
      'id',
      query.subQuery().select('tag.articleId').from(ArticleTag, 'tag').where('tag.name = :tag'),
    );
  if (author) among('authorId', userNamed('author', 'writer'));
  if (favorited) {
    const fan = userNamed('favorited', 'fan').getQuery();
    among(
      'id',
      query
        .subQuery()
        .select('liked.articleId')
        .from(Favorite, 'liked')
        .where(`liked.userId IN ${fan}`),
    );
  }
  if (followedBy) {
    among(
      'authorId',
      query
        .subQuery()
        .select('follow.followedId')
        .from(Follow, 'follow')
        .where('follow.followerId = :followedBy'),
    );
  }
  return query.setParameters({ tag, author, favorited, followedBy });
}
