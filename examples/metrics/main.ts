import { Cell, createNetwork, defineRoute, IRS, Network, Service } from '@cellwork/net';
import type { RequestOf } from '@cellwork/net';
import { Registry } from 'prom-client';
import { z } from 'zod';
import { registerRouteMetrics } from './route-metrics.js';

const Buy = defineRoute('Shop:Buy', { request: z.object({ count: z.number().positive() }) });

@Service({ scope: 'publish', route: Buy })
class Seller {
  handle({ count }: RequestOf<typeof Buy>) {
    return count > 5 ? new IRS({ status: 409 }, { err: 'SOLD_OUT' }) : { count };
  }
}

@Cell({ listen: [Seller] })
class ShopCell {}

await using app = await createNetwork([{ name: 'Shop', driver: ShopCell }], { durations: true });
const network = app.get(Network);
const registry = new Registry();
registerRouteMetrics(network, registry);

await Promise.allSettled([1, 2, 9, -1].map((count) => network.call(Buy, { count })));

// A server would answer GET /metrics with this text. Here, the times that vary are left out.
const text = await registry.metrics();
const isSteady = (line: string) => !line.includes('seconds') || line.includes('+Inf');
for (const line of text.split('\n'))
  if (line.startsWith('cellwork') && isSteady(line)) console.log(line);
