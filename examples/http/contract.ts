import { ByteStream, defineRoute } from '@cellwork/net/client';
import { z } from 'zod';

export const Note = z
  .object({ id: z.number(), text: z.string().min(1), author: z.string() })
  .meta({ id: 'Note' });

export const Add = defineRoute('Notes:Add', {
  request: Note.pick({ text: true }),
  response: Note,
  http: { path: '/notes', status: 201 },
});

export const Get = defineRoute('Notes:Get', {
  request: Note.pick({ id: true }),
  response: Note,
  errors: { 404: z.object({ missing: z.number() }) },
  http: { method: 'GET', path: '/notes/:id', auth: 'none' },
});

export const Export = defineRoute('Notes:Export', {
  response: ByteStream.schema,
  http: { method: 'GET', path: '/notes.txt' },
});
