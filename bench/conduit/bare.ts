// One article from node:http and the libraries that both services load. No framework can start sooner.
import { createServer } from 'node:http';
import { createVerifier } from 'fast-jwt';
import { pino } from 'pino';
import { DataSource } from 'typeorm';
import { findArticle } from '../../examples/conduit/articles/queries.js';
import { oneArticle } from '../../examples/conduit/articles/schemas.js';
import * as entities from '../../examples/conduit/database/entities.js';

const { DATABASE_URL: url, JWT_SECRET: key = '', PORT } = process.env;
const [logger, verify] = [pino(), createVerifier({ key })];
const source = new DataSource({ type: 'postgres', url, entities: Object.values(entities) });
await source.initialize();

createServer(async ({ url: path = '', headers: { authorization = '' } }, response) => {
  const { sub } = verify(authorization.slice('Token '.length));
  const article = await findArticle(source.manager, path.split('/').at(-1)!, Number(sub));
  response.end(JSON.stringify(oneArticle.parse({ article })));
  logger.info({ path }, 'Request answered');
}).listen(Number(PORT), '127.0.0.1');
