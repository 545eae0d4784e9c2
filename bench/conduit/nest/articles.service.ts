import { Injectable, NotFoundException } from '@nestjs/common';
import { EntityManager } from 'typeorm';
import * as queries from '../../../examples/conduit/articles/queries.js';

@Injectable()
export class ArticlesService {
  constructor(private manager: EntityManager) {}

  async view(slug: string, viewerId: number | undefined, manager = this.manager) {
    const article = await queries.findArticle(manager, slug, viewerId);
    if (!article) throw new NotFoundException();
    return { article };
  }

  async feed(page: { offset: number; limit: number }, userId: number) {
    const feed = { ...page, followedBy: userId };
    const articlesCount = await queries.countArticles(this.manager, feed);
    return { articles: await queries.listArticles(this.manager, feed, userId), articlesCount };
  }

  favorite(slug: string, userId: number) {
    return this.manager.transaction(async (manager) => {
      const article = await queries.findKeys(manager, slug, 'pessimistic_read');
      if (!article) throw new NotFoundException();
      await queries.addFavorite(manager, { articleId: article.id, userId });
      return this.view(slug, userId, manager);
    });
  }
}
