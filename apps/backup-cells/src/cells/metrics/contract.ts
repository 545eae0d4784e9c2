import { defineRoute } from '@cellwork/net';
import { z } from 'zod';

export const GetMetrics = defineRoute('Metrics:Get', {
  description: "Gives this machine's metrics in Prometheus's text format.",
  idempotent: true,
  response: z.object({ content_type: z.string(), text: z.string() }),
});
