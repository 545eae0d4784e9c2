import { defineEvent, defineRoute } from '@cellwork/net';
import { z } from 'zod';

export const Import = defineRoute('Catalog:Import', {
  request: z.object({ variants: z.array(z.object({ sku: z.string(), price: z.number().min(0) })) }),
  response: z.object({ imported: z.number() }),
  progress: z.string(),
  concurrency: { limit: 1 },
});

export const Imported = defineEvent('Catalog:Imported', z.object({ count: z.number() }));
