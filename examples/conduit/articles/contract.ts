import { defineEvent, defineRoute } from '@cellwork/net/client';
import { z } from 'zod';
import { problem, trimmed } from '../shared/schemas.js';
import { bySlug, fields, manyArticles, oneArticle, page } from './schemas.js';

const one = { request: bySlug, response: oneArticle, errors: { 404: problem } };

export const ListArticles = defineRoute('Articles:List', {
  response: manyArticles,
  request: page.extend({
    tag: trimmed(100).optional(),
    author: trimmed(100).optional(),
    favorited: trimmed(100).optional(),
  }),
  http: { method: 'GET', path: '/articles', auth: 'optional' },
});

export const GetFeed = defineRoute('Articles:Feed', {
  response: manyArticles,
  request: page,
  http: { method: 'GET', path: '/articles/feed' },
});

export const GetArticle = defineRoute('Articles:Get', {
  ...one,
  http: { method: 'GET', path: '/articles/:slug', auth: 'optional' },
});

export const CreateArticle = defineRoute('Articles:Create', {
  request: z.object({ article: fields.partial({ tagList: true }) }),
  response: oneArticle,
  http: { method: 'POST', path: '/articles', status: 201 },
});

export const UpdateArticle = defineRoute('Articles:Update', {
  ...one,
  request: bySlug.extend({ article: fields.partial() }),
  errors: { 403: problem, 404: problem },
  http: { method: 'PUT', path: '/articles/:slug' },
});

export const DeleteArticle = defineRoute('Articles:Delete', {
  request: bySlug,
  errors: { 403: problem, 404: problem },
  http: { method: 'DELETE', path: '/articles/:slug', status: 204 },
});

export const FavoriteArticle = defineRoute('Articles:Favorite', {
  ...one,
  http: { method: 'POST', path: '/articles/:slug/favorite' },
});

export const UnfavoriteArticle = defineRoute('Articles:Unfavorite', {
  ...one,
  http: { method: 'DELETE', path: '/articles/:slug/favorite' },
});

export const ListTags = defineRoute('Articles:Tags', {
  response: z.object({ tags: z.array(z.string()) }),
  http: { method: 'GET', path: '/tags', auth: 'none' },
});

/** For other cells. With no `http`, the gateway does not serve it. */
export const FindArticleId = defineRoute('Articles:FindId', { request: bySlug, response: z.int() });

export const ArticleDeleted = defineEvent('Articles:Deleted', z.object({ articleId: z.int() }));
