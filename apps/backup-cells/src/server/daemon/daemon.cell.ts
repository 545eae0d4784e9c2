import { ByteStream, Cell, defineRoute, IRS, Network, Sender, Service } from '@cellwork/net';
import { createGateway } from '@cellwork/net/http';
import { FleetLink } from '../../cells/fleet/fleet-link.js';
import { GetMetrics, type Gauge } from '../../cells/metrics/contract.js';
import { GetSchedule } from '../../cells/schedule/contract.js';
import { apiRoutes } from '../web/api.js';

/** What the daemon's cell tells of the daemon around it. */
export class DaemonStatus {
  isStopping = false;
  /** False after a reload that was refused. */
  isConfigCurrent = true;
}

const GetHealth = defineRoute('Daemon:Health', {
  http: { method: 'GET', path: '/healthz', auth: 'none' },
});

@Service({ scope: 'publish', route: GetHealth })
class Health {
  constructor(private readonly status: DaemonStatus) {}

  handle() {
    if (this.status.isStopping) return new IRS({ status: 503 }, { status: 'stopping' });
    return { status: 'ok' };
  }
}

const Scrape = defineRoute('Daemon:Metrics', {
  response: ByteStream.schema,
  http: { method: 'GET', path: '/metrics' },
});

@Service({ scope: 'publish', route: Scrape })
class Metrics {
  constructor(
    private readonly status: DaemonStatus,
    private readonly link: FleetLink,
    private readonly sender: Sender,
  ) {}

  async handle() {
    const { text, content_type } = await this.sender.call(GetMetrics, {
      more: await this.#gauges(),
    });
    return new ByteStream(text, { contentType: content_type });
  }

  async #gauges(): Promise<Gauge[]> {
    const { due, jobs } = await this.sender.call(GetSchedule);
    const next = due
      .filter(({ next_at }) => next_at)
      .map(({ task, plan, repository, next_at }) => ({
        labels: { task, plan: plan ?? '', repository: repository ?? '' },
        value: Date.parse(next_at!) / 1000,
      }));
    const active = ['queued', 'running'].map((status) => ({
      labels: { status },
      value: jobs.filter((job) => job.status === status).length,
    }));
    const flag = (is: boolean | undefined) =>
      is === undefined ? [] : [{ labels: {}, value: +is }];
    const gauge = (name: string, help: string, samples: Gauge['samples']) => ({
      name: `backup_cells_${name}`,
      help,
      samples,
    });
    return [
      gauge('next_run_timestamp_seconds', 'When a schedule is next due.', next),
      gauge('daemon_jobs', 'Jobs that wait or run.', active),
      gauge(
        'daemon_reload_success',
        '0 if the last reload was refused.',
        flag(this.status.isConfigCurrent),
      ),
      gauge('fleet_connected', '1 while NATS is reached.', flag(this.link.peers?.connected)),
    ];
  }
}

const DescribeApi = defineRoute('Daemon:OpenApi', {
  http: { method: 'GET', path: '/api/v1/openapi.json' },
});

/** Describes the API alone, since the web UI's routes are internal. */
@Service({ scope: 'publish', route: DescribeApi })
class OpenApi {
  constructor(private readonly network: Network) {}

  handle() {
    const openapi = { title: 'backup-cells', version: '1', bearer: true };
    return createGateway(this.network, {
      routes: apiRoutes,
      authenticate: () => true,
      openapi,
    }).openapi();
  }
}

@Cell({ listen: [Health, Metrics, OpenApi] })
export class DaemonCell {}
