import { Injectable } from '@cellwork/di';
import { Sender, type ResponseOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import { Host } from '../../modules/state/host.js';
import type { Gauge, GetMetrics } from './contract.js';

/** The metrics as text. It asks only the state folder, so a log that is down delays nothing. */
@Injectable()
export class Exposition {
  constructor(
    private readonly sender: Sender,
    private readonly config: Config,
    private readonly host: Host,
  ) {}

  async render(more: readonly Gauge[] = []): Promise<ResponseOf<typeof GetMetrics>> {
    const [prometheus, { gaugesOf }, { runs }] = await Promise.all([
      import('prom-client'),
      import('./gauges.js'),
      this.sender.call(LatestRuns, { scope: 'local', facts: true }),
    ]);
    const registry = new prometheus.Registry();
    for (const { name, help, samples } of [
      ...gaugesOf(this.config, this.host.name, runs),
      ...more,
    ]) {
      if (!samples[0]) continue;
      const labelNames = Object.keys(samples[0].labels);
      const gauge = new prometheus.Gauge({ name, help, labelNames, registers: [registry] });
      for (const { labels, value } of samples) gauge.set(labels, value);
    }
    return { content_type: registry.contentType, text: await registry.metrics() };
  }
}
