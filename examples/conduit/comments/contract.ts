import { defineRoute } from '@cellwork/net/client';
import { z } from 'zod';
import { markdown, problem, profile, trimmed } from '../shared/schemas.js';

const comment = z
  .object({
    id: z.int(),
    createdAt: z.string(),
    updatedAt: z.string(),
    body: z.string(),
    author: profile,
  })
  .meta({ id: 'Comment' });
const bySlug = z.object({ slug: trimmed(500) });

export const ListComments = defineRoute('Comments:List', {
  request: bySlug,
  response: z.object({ comments: z.array(comment) }),
  errors: { 404: problem },
  http: { method: 'GET', path: '/articles/:slug/comments', auth: 'optional' },
});

export const AddComment = defineRoute('Comments:Add', {
  request: bySlug.extend({ comment: z.object({ body: markdown }) }),
  response: z.object({ comment }),
  errors: { 404: problem },
  http: { method: 'POST', path: '/articles/:slug/comments' },
});

export const DeleteComment = defineRoute('Comments:Delete', {
  request: bySlug.extend({ id: z.int32() }),
  errors: { 403: problem, 404: problem },
  http: { method: 'DELETE', path: '/articles/:slug/comments/:id', status: 204 },
});
