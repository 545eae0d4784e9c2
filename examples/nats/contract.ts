import { defineRoute } from '@cellwork/net';
import { z } from 'zod';

export const Measure = defineRoute('Files:Measure', {
  request: z.object({ data: z.instanceof(Uint8Array), at: z.date() }),
  response: z.object({ bytes: z.bigint(), year: z.number(), node: z.string().optional() }),
});
