// Checked by the compiler alone: each @ts-expect-error fails the check if its line compiles.
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { ByteStream, createClient, defineRoute, HttpError } from './index.js';

const Get = defineRoute('Notes:Get', {
  request: z.object({ id: z.number(), since: z.date().optional() }),
  response: z.object({ at: z.date(), sizes: z.array(z.bigint()), tag: z.string().optional() }),
  progress: z.number(),
  errors: { 404: z.object({ missing: z.number() }) },
  http: { method: 'GET', path: '/notes/:id' },
});
const Put = defineRoute('Notes:Put', {
  request: z.object({ file: z.instanceof(ByteStream) }),
  response: ByteStream.schema,
  http: { stream: 'file' },
});
const client = createClient({ url: '/api' });

expectTypeOf(client.call(Get, { id: 1, since: new Date() })).toEqualTypeOf<
  Promise<{ at: string; sizes: string[]; tag?: string | undefined }>
>();
expectTypeOf(client.call(Put, { file: new Blob([]) })).toEqualTypeOf<Promise<ByteStream>>();
void client.call(Get, { id: 1 }, { onProgress: (n) => expectTypeOf(n).toBeNumber() });
// @ts-expect-error a wrong type
void client.call(Get, { id: '1' });
// @ts-expect-error no body
void client.call(Get);

declare const error: unknown;
if (error instanceof HttpError) {
  if (error.is(Get, 404)) expectTypeOf(error.body).toEqualTypeOf<{ missing: number }>();
  else expectTypeOf(error.body).toBeUnknown();
  // @ts-expect-error a status that the route does not declare
  error.is(Get, 409);
}

// @ts-expect-error no such method
defineRoute('Notes:Get', { http: { method: 'FETCH' } });
