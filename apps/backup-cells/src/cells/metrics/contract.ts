import { defineRoute } from '@cellwork/net';
import { z } from 'zod';

const gauge = z.object({
  name: z.string(),
  help: z.string(),
  samples: z.array(z.object({ labels: z.record(z.string(), z.string()), value: z.number() })),
});
export type Gauge = z.infer<typeof gauge>;

export const GetMetrics = defineRoute('Metrics:Get', {
  description: "Gives this machine's metrics in Prometheus's text format.",
  idempotent: true,
  /** `more` are the caller's own, to be printed with the rest. */
  request: z.object({ more: z.array(gauge).default([]) }).prefault({}),
  response: z.object({ content_type: z.string(), text: z.string() }),
});
