import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Logger } from '@cellwork/di';
import { IRS, type Network } from '@cellwork/net';
import { createGateway, toNodeHandler } from '@cellwork/net/http';
import type { Config } from '../../modules/config/config.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { printable } from '../../modules/text/format.js';
import { sendAsset } from './assets.js';
import { sendDownload, tryDownload } from './download.js';
import { hasToken, refusalOf } from './guard.js';
import { isSigned, signLink, targetOf } from './links.js';
import { pageRoutes } from './routes.js';
import type { Session } from './session.js';

export interface PageOptions {
  /** It must serve the Browse cell and, if the config has plans, Audit and Status. */
  network: Network;
  config: Config;
  logger: Logger;
  token: string;
  /** The network serves the daemon's routes too. */
  daemon?: boolean;
  /** Names that the server answers to, beside localhost, its addresses and the machine's name. */
  allowedHosts?: readonly string[];
}

const everyResponse = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; " +
      "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
      "require-trusted-types-for 'script'",
  ],
  ['cache-control', 'no-store'],
  ['cross-origin-opener-policy', 'same-origin'],
  ['cross-origin-resource-policy', 'same-origin'],
  ['referrer-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
]);

/** The link that opens the page. A browser sends a fragment to no server, so no log gets it. */
export function pageLink(url: string, token: string): string {
  return `${url.replace(/\/$/, '')}/#token=${encodeURIComponent(token)}`;
}

/** A request handler for `/`, `/assets/*` and `/ui/*`. All of `/ui/*` needs the token. */
export function createPage(options: PageOptions) {
  const { network, config, logger, token, daemon = false, allowedHosts } = options;
  const session: Session = {
    repositories: config.repositories().map(({ name }) => name),
    plans: config.plans().map(({ name, repository }) => ({ name, repositories: repository })),
    history: daemon || config.plans().length > 0,
    daemon,
  };
  const gateway = createGateway(network, { routes: pageRoutes(session), basePath: '/ui' });
  const api = toNodeHandler(gateway);

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const refusal = refusalOf(request, allowedHosts);
    if (refusal) throw problem(403, 'FORBIDDEN', refusal);
    const [path = '', ...search] = (request.url ?? '').split('?');
    const query = new URLSearchParams(search.join('?'));
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    if (!path.startsWith('/ui/')) {
      if (isRead && (await sendAsset(path, response))) return;
      throw problem(404, 'NOT_FOUND', 'There is nothing at this address.');
    }
    const isDownload = isRead && path === '/ui/download';
    if (!hasToken(request, token) && !(isDownload && isSigned(query, token))) {
      response.setHeader('www-authenticate', 'Bearer');
      throw problem(401, 'UNAUTHORIZED', 'The token is missing or wrong, or the link has expired.');
    }
    if (isDownload) {
      return sendDownload(network, targetOf(query), request, response, whileOpen(response));
    }
    if (isRead && path === '/ui/link') {
      const target = await tryDownload(network, targetOf(query), whileOpen(response));
      return sendJson(response, 200, { url: `ui/download?${signLink(target, token)}` });
    }
    if (isRead && path === '/ui/session') return sendJson(response, 200, session);
    api(request, response);
  }

  function fail(error: unknown, response: ServerResponse): void {
    if (response.destroyed) return;
    if (error instanceof IRS && !response.headersSent) {
      return sendJson(response, Number(String(error.status).slice(0, 3)), error.body);
    }
    logger.error(printable(config.secrets.redact(failureOf(error).message)));
    // Cutting the connection is the only way left to say that a download is not whole.
    if (response.headersSent) response.destroy();
    else sendJson(response, 500, { err: 'INTERNAL_ERROR' });
  }

  return (request: IncomingMessage, response: ServerResponse): void => {
    for (const [name, value] of everyResponse) response.setHeader(name, value);
    route(request, response).catch((error: unknown) => fail(error, response));
  };
}

function whileOpen(response: ServerResponse): AbortSignal {
  const closed = new AbortController();
  response.once('close', () => closed.abort('cancelled'));
  return closed.signal;
}

function problem(status: number, err: string, message: string): IRS {
  return new IRS({ status }, { err, message });
}

function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}
