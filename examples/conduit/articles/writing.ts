import { randomBytes } from 'node:crypto';
import { Injectable, Logger } from '@cellwork/di';
import { type RequestOf, Service } from '@cellwork/net';
import { Outbox, Transactional } from '@cellwork/typeorm';
import { ArticleTag, Favorite } from '../database/entities.js';
import { Viewer } from '../shared/viewer.js';
import { Articles } from './articles.js';
import {
  ArticleDeleted,
  CreateArticle,
  DeleteArticle,
  FavoriteArticle,
  UnfavoriteArticle,
  UpdateArticle,
} from './contract.js';
import { addFavorite } from './queries.js';

@Injectable()
abstract class WritingService {
  constructor(
    protected articles: Articles,
    protected viewer: Viewer,
    protected outbox: Outbox,
    protected logger: Logger,
  ) {}
}

// With `retry`, the one of two requests that loses a deadlock runs again, and its client never knows.
@Transactional({ retry: true })
@Service({ scope: 'publish', route: CreateArticle })
export class CreateArticleService extends WritingService {
  async handle({ article: { tagList = [], ...fields } }: RequestOf<typeof CreateArticle>) {
    const [slug, now] = [slugOf(fields.title), new Date().toISOString()];
    const authorId = this.viewer.requiredId;
    const { id } = await this.articles.save({
      ...fields,
      slug,
      authorId,
      createdAt: now,
      updatedAt: now,
    });
    await this.articles.addTags(id, tagList);
    this.logger.info('Article created', { slug });
    return this.articles.view(slug, authorId);
  }
}

/** The slug stays, so that links to the article keep working. */
@Transactional({ retry: true })
@Service({ scope: 'publish', route: UpdateArticle })
export class UpdateArticleService extends WritingService {
  async handle({ slug, article: { tagList, ...fields } }: RequestOf<typeof UpdateArticle>) {
    const articleId = await this.articles.idOfOwn(slug, this.viewer.requiredId);
    await this.articles.update(articleId, { ...fields, updatedAt: new Date().toISOString() });
    if (tagList) {
      await this.articles.manager.delete(ArticleTag, { articleId });
      await this.articles.addTags(articleId, tagList);
    }
    return this.articles.view(slug, this.viewer.id);
  }
}

@Transactional({ retry: true })
@Service({ scope: 'publish', route: DeleteArticle })
export class DeleteArticleService extends WritingService {
  async handle({ slug }: RequestOf<typeof DeleteArticle>) {
    const articleId = await this.articles.idOfOwn(slug, this.viewer.requiredId);
    await this.articles.delete(articleId);
    // Stored with the deletion, so Comments hears of it even if its process is down just now.
    await this.outbox.emit(ArticleDeleted, { articleId });
  }
}

@Transactional({ retry: true })
@Service({ scope: 'publish', route: FavoriteArticle })
export class FavoriteService extends WritingService {
  async handle({ slug }: RequestOf<typeof FavoriteArticle>) {
    const userId = this.viewer.requiredId;
    const articleId = await this.articles.idOf(slug, 'pessimistic_read');
    await addFavorite(this.articles.manager, { articleId, userId });
    return this.articles.view(slug, userId);
  }
}

@Transactional({ retry: true })
@Service({ scope: 'publish', route: UnfavoriteArticle })
export class UnfavoriteService extends WritingService {
  async handle({ slug }: RequestOf<typeof UnfavoriteArticle>) {
    const favorite = { articleId: await this.articles.idOf(slug), userId: this.viewer.requiredId };
    await this.articles.manager.delete(Favorite, favorite);
    return this.articles.view(slug, favorite.userId);
  }
}

/** The random end lets two articles share a title. */
function slugOf(title: string): string {
  const words = title
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z\d]+/g) ?? ['article'];
  return `${words.join('-').slice(0, 100)}-${randomBytes(5).toString('hex')}`;
}
