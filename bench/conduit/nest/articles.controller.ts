import { Controller, Get, HttpCode, Param, Post, Query, SerializeOptions } from '@nestjs/common';
import { z } from 'zod';
import { bySlug, manyArticles, oneArticle } from '../../../examples/conduit/articles/schemas.js';
import { ArticlesService } from './articles.service.js';
import { OptionalAuth, UserId } from './auth.js';

const { slug } = bySlug.shape;
const page = z.object({
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(1000).default(20),
});

@Controller('articles')
export class ArticlesController {
  constructor(private articles: ArticlesService) {}

  @Get('feed')
  @SerializeOptions({ schema: manyArticles })
  feed(@Query({ schema: page }) query: z.output<typeof page>, @UserId() userId: number) {
    return this.articles.feed(query, userId);
  }

  @Get(':slug')
  @OptionalAuth(true)
  @SerializeOptions({ schema: oneArticle })
  get(@Param('slug', { schema: slug }) slug: string, @UserId() userId?: number) {
    return this.articles.view(slug, userId);
  }

  @Post(':slug/favorite')
  @HttpCode(200)
  @SerializeOptions({ schema: oneArticle })
  favorite(@Param('slug', { schema: slug }) slug: string, @UserId() userId: number) {
    return this.articles.favorite(slug, userId);
  }
}
