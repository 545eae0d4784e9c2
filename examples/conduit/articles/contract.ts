import { defineEvent, defineRoute } from '@cellwork/net/client';
import { z } from 'zod';
import { filled, problem, profile, text } from '../shared/schemas.js';

const summary = z.object({
  slug: z.string(),
  title: z.string(),
  description: z.string(),
  tagList: z.array(z.string()),
  createdAt: z.string(),
  updatedAt: z.string(),
  favorited: z.boolean(),
  favoritesCount: z.int(),
  author: profile,
});
const article = summary.extend({ body: z.string() }).meta({ id: 'Article' });

// MySQL's TEXT holds 65,535 bytes.
const body = filled(65_535).refine((value) => new Blob([value]).size <= 65_535, 'is too long');
const fields = z.object({
  title: filled(500),
  description: filled(2000),
  body,
  tagList: z.array(filled(100)).max(50),
});
const bySlug = z.object({ slug: text(500) });
const page = z.object({ offset: z.int().min(0).default(0), limit: z.int().min(1).default(20) });

const one = { request: bySlug, response: z.object({ article }), errors: { 404: problem } };
const many = { response: z.object({ articles: z.array(summary), articlesCount: z.int() }) };

export const ListArticles = defineRoute('Articles:List', {
  ...many,
  request: page.extend({
    tag: text(100).optional(),
    author: text(100).optional(),
    favorited: text(100).optional(),
  }),
  http: { method: 'GET', path: '/articles', auth: 'optional' },
});

export const GetFeed = defineRoute('Articles:Feed', {
  ...many,
  request: page,
  http: { method: 'GET', path: '/articles/feed' },
});

export const GetArticle = defineRoute('Articles:Get', {
  ...one,
  http: { method: 'GET', path: '/articles/:slug', auth: 'optional' },
});

export const CreateArticle = defineRoute('Articles:Create', {
  request: z.object({ article: fields.partial({ tagList: true }) }),
  response: one.response,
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
