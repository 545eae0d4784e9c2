import { z } from 'zod';
import { filled, markdown, profile, trimmed } from '../shared/schemas.js';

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

export const fields = z.object({
  title: filled(500),
  description: filled(2000),
  body: markdown,
  tagList: z.array(trimmed(100)).max(50),
});
export const bySlug = z.object({ slug: trimmed(500) });
export const page = z.object({
  offset: z.int().min(0).default(0),
  limit: z.int().min(1).default(20),
});

export const oneArticle = z.object({ article });
export const manyArticles = z.object({ articles: z.array(summary), articlesCount: z.int() });
