import { Injectable } from '@cellwork/di';
import { type RequestOf, Service } from '@cellwork/net';
import { ArticleTag } from '../database/entities.js';
import { Viewer } from '../shared/viewer.js';
import { Articles } from './articles.js';
import { FindArticleId, GetArticle, GetFeed, ListArticles, ListTags } from './contract.js';

const MOST_TAGS = 100;

@Injectable()
abstract class ReadingService {
  constructor(
    protected articles: Articles,
    protected viewer: Viewer,
  ) {}
}

@Service({ scope: 'publish', route: GetArticle })
export class GetArticleService extends ReadingService {
  handle({ slug }: RequestOf<typeof GetArticle>) {
    return this.articles.view(slug, this.viewer.id);
  }
}

@Service({ scope: 'publish', route: ListArticles })
export class ListArticlesService extends ReadingService {
  handle(selection: RequestOf<typeof ListArticles>) {
    return this.articles.page(selection, this.viewer.id);
  }
}

@Service({ scope: 'publish', route: GetFeed })
export class FeedService extends ReadingService {
  handle(page: RequestOf<typeof GetFeed>) {
    return this.articles.page({ ...page, followedBy: this.viewer.requiredId }, this.viewer.id);
  }
}

@Service({ scope: 'publish', route: ListTags })
export class ListTagsService extends ReadingService {
  /** The most used first. */
  async handle() {
    const rows = await this.articles.manager
      .createQueryBuilder(ArticleTag, 'tag')
      .select('tag.name', 'name')
      .groupBy('tag.name')
      .orderBy('COUNT(*)', 'DESC')
      .addOrderBy('MAX(tag.articleId)', 'DESC')
      .addOrderBy('tag.name')
      .limit(MOST_TAGS)
      .getRawMany<{ name: string }>();
    return { tags: rows.map(({ name }) => name) };
  }
}

@Service({ scope: 'space', route: FindArticleId })
export class FindIdService extends ReadingService {
  handle({ slug }: RequestOf<typeof FindArticleId>) {
    return this.articles.idOf(slug);
  }
}
