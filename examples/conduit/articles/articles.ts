import { Repository } from '@cellwork/typeorm';
import type { Repository as TypeOrmRepository } from 'typeorm';
import { Article, ArticleTag } from '../database/entities.js';
import { refusal } from '../shared/errors.js';
import { countArticles, type Filter, findArticle, findKeys, listArticles } from './queries.js';

const LARGEST_PAGE = 1000;

export interface Articles extends TypeOrmRepository<Article> {}

@Repository({ entity: Article })
export class Articles {
  async idOf(slug: string, lock?: 'pessimistic_read'): Promise<number> {
    return found(await findKeys(this.manager, slug, lock)).id;
  }

  /** Locks the article for a change, which only its author may make. */
  async idOfOwn(slug: string, userId: number): Promise<number> {
    const { id, authorId } = found(await findKeys(this.manager, slug, 'pessimistic_write'));
    if (authorId !== userId) throw refusal(403, "the article is someone else's");
    return id;
  }

  async view(slug: string, viewerId: number | undefined) {
    return { article: found(await findArticle(this.manager, slug, viewerId)) };
  }

  /** A page that was cut short would make its client skip articles, so it is refused. */
  async page(page: Filter & { offset: number; limit: number }, viewerId: number | undefined) {
    const articlesCount = await countArticles(this.manager, page);
    if (Math.min(page.limit, articlesCount - page.offset) > LARGEST_PAGE) {
      throw refusal(422, `limit must be at most ${LARGEST_PAGE}`);
    }
    return { articles: await listArticles(this.manager, page, viewerId), articlesCount };
  }

  async addTags(articleId: number, names: readonly string[]): Promise<void> {
    const tags = [...new Set(names)].filter(Boolean).map((name) => ({ articleId, name }));
    await this.manager.insert(ArticleTag, tags);
  }
}

function found<T>(article: T | undefined): T {
  if (!article) throw refusal(404, 'there is no such article');
  return article;
}
