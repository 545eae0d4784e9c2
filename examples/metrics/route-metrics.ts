import type { Network, RouteStats } from '@cellwork/net';
import { Counter, Gauge, type Registry } from 'prom-client';

const TOTALS = {
  handled: 'Requests that a handler has finished',
  failed: 'Requests that ended with an error response',
  refused: 'Requests turned away without running',
  sent: 'Calls made to other nodes',
  lost: 'Events dropped, and calls whose node went silent',
};

const LEVELS = {
  running: 'Handlers at work',
  queued: 'Requests that wait for their turn',
  pending: 'Calls that wait for another node',
};

/** Has `registry` read the network's statistics at each scrape. */
export function registerRouteMetrics(network: Network, registry: Registry): void {
  function register(
    Metric: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    read: (stats: RouteStats) => number | undefined,
  ): void {
    const metric: Counter | Gauge = new Metric({
      name,
      help,
      labelNames: ['route'],
      registers: [registry],
      collect() {
        metric.reset();
        for (const stats of network.stats()) metric.inc({ route: stats.address }, read(stats) ?? 0);
      },
    });
  }

  for (const key of Object.keys(TOTALS) as (keyof typeof TOTALS)[]) {
    register(Counter, `cellwork_${key}_total`, TOTALS[key], (stats) => stats[key]);
  }
  for (const key of Object.keys(LEVELS) as (keyof typeof LEVELS)[]) {
    register(Gauge, `cellwork_${key}`, LEVELS[key], (stats) => stats[key]);
  }
  register(Counter, 'cellwork_seconds_total', 'Time in handlers', (stats) => stats.duration?.sum);

  // prom-client's Histogram takes only single observations, so the buckets are counters.
  const buckets: Counter = new Counter({
    name: 'cellwork_seconds_bucket',
    help: 'Requests that took no longer than le',
    labelNames: ['route', 'le'],
    registers: [registry],
    collect() {
      buckets.reset();
      for (const { address: route, duration } of network.stats()) {
        if (!duration) continue;
        for (const { le, count } of duration.buckets) buckets.inc({ route, le }, count);
        buckets.inc({ route, le: '+Inf' }, duration.count);
      }
    },
  });
}
