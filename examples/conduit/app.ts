import { type ApplicationOptions, createApplication, Module } from '@cellwork/di';
import { NetModule } from '@cellwork/net';
import { HttpModule } from '@cellwork/net/http';
import { pino } from 'pino';
import { ArticlesCell } from './articles/cell.js';
import * as articles from './articles/contract.js';
import { CommentsCell } from './comments/cell.js';
import * as comments from './comments/contract.js';
import type { Config } from './config.js';
import { DatabaseModule } from './database/module.js';
import { formatError } from './shared/errors.js';
import { problem } from './shared/schemas.js';
import { Tokens, TokensModule } from './shared/tokens.js';
import { UsersCell } from './users/cell.js';
import * as users from './users/contract.js';

const CELLS = { Users: UsersCell, Articles: ArticlesCell, Comments: CommentsCell };

// Each process serves the whole API, and passes on what its own cells do not answer.
const ROUTES = Object.values({ ...users, ...articles, ...comments }).flatMap((contract) =>
  contract.kind === 'route' && contract.http ? [contract] : [],
);

@Module({})
class Conduit {}

/** Connects, migrates, and starts to listen. */
export async function startConduit(config: Config, options: ApplicationOptions = {}) {
  const { NATS_URL: servers } = config;
  const network = NetModule.initialize({
    cells: config.CELLS.map((name) => ({ name, driver: CELLS[name] })),
    transport: servers ? (await import('@cellwork/net/nats')).nats({ servers }) : undefined,
    forward: ['user', 'requestId'],
  });
  const http = HttpModule.initializeAsync({
    deps: [Tokens],
    useFunc: (authenticate: Tokens) => ({
      port: config.PORT,
      host: config.HOST,
      basePath: '/api',
      routes: ROUTES,
      authenticate,
      cors: { origin: '*' },
      requestId: true,
      accessLog: true,
      formatError,
      openapi: {
        title: 'Conduit',
        version: '1.1.0',
        path: '/openapi.json',
        errorSchema: problem,
        security: { Token: { type: 'apiKey', in: 'header', name: 'Authorization' } },
      },
    }),
  });
  const imports = [
    DatabaseModule.initialize(config),
    TokensModule.initialize(config.JWT_SECRET),
    network,
    http,
  ];
  const logger = pino({ level: config.LOG_LEVEL });
  return createApplication({ extModule: Conduit, imports }, { logger, ...options });
}
