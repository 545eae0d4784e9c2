import { HttpModule } from '@cellwork/net/http';
import type { RootOptions } from '../../app.module.js';
import type { Config } from '../../modules/config/config.js';
import { apiRoutes } from './api.js';
import { checkHost, setSecurityHeaders } from './guard.js';
import { pageRoutes } from './routes.js';
import { sessionOf } from './session.js';
import { WebSettings } from './settings.js';
import { acceptTokenHeader, sameSecret } from './token.js';
import { WebCell } from './web.cell.js';

/** How long a browser may pause a download. */
const pauseMs = 600_000;

/** Adds the web UI to an application and, in a daemon, the API. `HttpServer.handler` serves them. */
export function withWeb(config: Config, web: WebSettings, options: RootOptions): RootOptions {
  const { network = {}, providers = [], imports = [] } = options;
  const uiRoutes = pageRoutes(sessionOf(config, web)).map((route) => ({
    route,
    method: 'POST' as const,
    path: `/ui/${route.name.replace(':', '/')}`,
  }));
  const http = HttpModule.initialize({
    // Beside these, it serves each contract that states `http`.
    routes: [...uiRoutes, ...(web.isDaemon ? apiRoutes : [])],
    middleware: [setSecurityHeaders, checkHost(web.allowedHosts), acceptTokenHeader],
    authenticate: { verifyToken: (token) => sameSecret(token, web.token) && { hasToken: true } },
    formatError: ({ status, body }) =>
      status in messages ? { message: messages[status], ...Object(body) } : undefined,
    clientTimeout: pauseMs,
    health: false,
    // The daemon's port outlives this application.
    listen: false,
  });
  return {
    ...options,
    imports: [...imports, http],
    providers: [...providers, { token: WebSettings, useValue: web }],
    network: {
      ...network,
      cells: [...(network.cells ?? []), { name: 'Web', driver: WebCell }],
      streams: { idleTimeout: pauseMs },
    },
  };
}

/** Words for the errors that come with a code alone. */
const messages: Record<number, string> = {
  401: 'The token is missing or wrong, or the link has expired.',
  404: 'There is nothing at this address. A proxy must take its own prefix off the path.',
  429: 'Too many downloads are running. Try again when one has ended.',
};
