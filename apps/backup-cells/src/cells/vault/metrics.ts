import type { Usage } from './policy/usage.js';
import type { ObjectKey } from './storage/storage.js';

type Transfer = 'read' | 'write' | 'delete';

export interface Metrics {
  count(transfer: Transfer, user: string | null, key: ObjectKey, bytes: number): void;
  render(): Promise<{ contentType: string; text: string }>;
}

/** The counters have rest-server's names and labels, so that its dashboards keep working. */
export async function createMetrics(usage: Usage): Promise<Metrics> {
  const { collectDefaultMetrics, Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  const registers = [registry];
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  // These are gauges with a counter's name, which promtool refuses.
  for (const kind of ['handles', 'requests', 'resources']) {
    registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  }

  const counter = (name: string, help: string) =>
    new Counter({
      name: `rest_server_blob_${name}`,
      help,
      labelNames: ['user', 'repo', 'type'],
      registers,
    });
  const pair = (transfer: Transfer, done: string) => ({
    objects: counter(`${transfer}_total`, `Objects ${done}`),
    bytes: counter(`${transfer}_bytes_total`, `Bytes ${done}`),
  });
  const counters = {
    read: pair('read', 'read'),
    write: pair('write', 'written'),
    delete: pair('delete', 'deleted'),
  };

  const gauge = (name: string, help: string) =>
    new Gauge({ name: `backup_cells_vault_${name}`, help, labelNames: ['repo'], registers });
  const size = gauge('size_bytes', 'Bytes that the repository holds');
  const snapshots = gauge('snapshots', 'Snapshots that the repository holds');
  const newest = gauge('last_snapshot_timestamp_seconds', 'When its newest snapshot was stored');

  return {
    count(transfer, user, { repository, type }, bytes) {
      if (type === 'config') return;
      const labels = { user: user ?? '', repo: repository, type };
      counters[transfer].objects.inc(labels);
      counters[transfer].bytes.inc(labels, bytes);
    },
    async render() {
      const repositories = await usage.totals();
      for (const each of [size, snapshots, newest]) each.reset();
      for (const [repo, totals] of repositories) {
        size.set({ repo }, totals.bytes);
        snapshots.set({ repo }, totals.snapshots);
        newest.set({ repo }, Math.floor(totals.newestSnapshot / 1000));
      }
      return { contentType: registry.contentType, text: await registry.metrics() };
    },
  };
}
