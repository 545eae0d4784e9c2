import type { RequestListener, ServerResponse } from 'node:http';
import type { Logger } from '@cellwork/di';
import type { Network } from '@cellwork/net';
import { createGateway, toNodeHandler } from '@cellwork/net/http';
import { GetMetrics } from '../../cells/metrics/contract.js';
import type { Config } from '../../modules/config/config.js';
import type { Address } from '../../modules/config/schema/address.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { apiBase, apiRoutes } from '../web/api.js';
import { hasToken } from '../web/guard.js';
import { createPage } from '../web/page.js';
import { listen, type Listening } from '../web/server.js';
import { daemonMetrics, type Vitals } from './metrics.js';

interface Site {
  network: Network;
  config: Config;
  logger: Logger;
  token: string;
  isStopping(): boolean;
  vitals(): Vitals;
}

export function listenAt(
  address: Address | undefined,
  handler: RequestListener,
): Promise<Listening> {
  if (address) return listen(handler, address);
  const host = '127.0.0.1';
  return listen(handler, { host, port: 8643 }).catch(() => listen(handler, { host, port: 0 }));
}

/** Serves /healthz, /metrics, the JSON API and the page. */
export function createSite(site: Site): RequestListener {
  const { network, config, logger, token } = site;
  const { allowed_hosts, listen: address } = config.settings.daemon;
  const allowedHosts = [...allowed_hosts, ...(address ? [address.host] : [])];
  const page = createPage({ network, config, logger, token, daemon: true, allowedHosts });
  const gateway = createGateway(network, {
    routes: apiRoutes,
    basePath: apiBase,
    maxBodyBytes: 16_384,
    openapi: { title: 'backup-cells', version: '1', bearer: true },
  });
  const api = toNodeHandler(gateway);

  async function sendMetrics(response: ServerResponse): Promise<void> {
    try {
      const { content_type, text } = await network.call(GetMetrics);
      const body = `${text.trimEnd()}\n\n${daemonMetrics(site.vitals())}`;
      response.writeHead(200, { 'content-type': content_type }).end(body);
    } catch (error) {
      sendJson(response, 500, { err: 'FAILED', message: failureOf(error).message });
    }
  }

  return (request, response) => {
    const [path = ''] = (request.url ?? '').split('?');
    if (path === '/healthz') {
      const isStopping = site.isStopping();
      return sendJson(response, isStopping ? 503 : 200, { status: isStopping ? 'stopping' : 'ok' });
    }
    if (path !== '/metrics' && !path.startsWith('/api/')) return page(request, response);
    if (!hasToken(request, token)) {
      response.setHeader('www-authenticate', 'Bearer');
      const message = 'The token is missing or wrong.';
      return sendJson(response, 401, { err: 'UNAUTHORIZED', message });
    }
    if (path === '/metrics') void sendMetrics(response);
    else if (path === `${apiBase}/openapi.json`) sendJson(response, 200, gateway.openapi());
    else api(request, response);
  };
}

function sendJson(response: ServerResponse, status: number, body: unknown): void {
  const headers = { 'content-type': 'application/json', 'cache-control': 'no-store' };
  response.writeHead(status, headers).end(JSON.stringify(body));
}
