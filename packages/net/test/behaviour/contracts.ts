import * as v from 'valibot';
import { z } from 'zod';
import { defineEvent, defineRoute } from '../../src/index.js';

export const Price = defineRoute('Back:Price', {
  request: z.object({
    variants: z.array(z.object({ price: z.number() })),
    currency: z.string().default('EUR'),
  }),
  response: z.object({ total: z.number(), currency: z.string() }),
});

export const Shout = defineRoute('Back:Shout', {
  request: v.object({ words: v.array(v.string()) }),
  response: v.string(),
});

export const Lie = defineRoute('Back:Lie', { response: z.number() });

export const Count = defineRoute('Back:Count', {
  request: z.number(),
  progress: z.number().min(1),
});

export const Flaky = defineRoute('Back:Flaky', {
  idempotent: true,
  retry: { attempts: 3, delay: 1 },
});

export const Narrow = defineRoute('Back:Narrow', { concurrency: { limit: 1, queue: 0 } });

export const Broken = defineRoute('Back:Broken', {
  circuitBreaker: { failures: 2, resetAfter: 600_000 },
});

export const Happened = defineEvent('Front:Happened', z.object({ key: z.string() }));
