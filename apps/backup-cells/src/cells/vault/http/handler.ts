import type { IncomingMessage, ServerResponse } from 'node:http';
import { messageOf } from '../../../modules/errors/failure.js';
import { printable } from '../../../modules/text/format.js';
import { quoted, type VaultLogger } from '../log.js';
import { identify, type Logins } from '../login/identify.js';
import type { Metrics } from '../metrics.js';
import { ownerOf, type Policy } from '../policy/grant.js';
import type { Storage } from '../storage/storage.js';
import type { AccessLog } from './access-log.js';
import { Exchange } from './exchange.js';
import { sendList, sendObject } from './reads.js';
import { HttpError } from './http-error.js';
import { parseTarget } from './target.js';
import type { Writes } from './writes.js';

export interface HandlerParts {
  storage: Storage;
  writes: Writes;
  logins: Logins;
  policy: Policy;
  appendOnly: boolean;
  privateRepos: boolean;
  metrics: Metrics | undefined;
  metricsArePublic: boolean;
  accessLog: AccessLog | undefined;
  logger: VaultLogger;
}

/** Answers one request, and never rejects. */
export async function handle(
  request: IncomingMessage,
  response: ServerResponse,
  parts: HandlerParts,
): Promise<void> {
  const { logger, logins, accessLog } = parts;
  const exchange = new Exchange(request, response, logins.proxies.clientOf(request));
  const asked = () => `${request.method} ${quoted(request.url!)} from ${exchange.address}`;
  const started = new Date();
  let outcome = '';
  try {
    await route(exchange, parts);
  } catch (error) {
    outcome = `: ${printable(messageOf(error))}`;
    if (!(error instanceof HttpError)) logger.error(`${asked()} failed${outcome}`);
    exchange.refuse(error instanceof HttpError ? error : new HttpError(500, outcome));
  }
  logger.debug(`${asked()} got ${response.statusCode}${outcome}`);
  accessLog?.record(exchange, started);
}

/** Checks in rest-server's order: login, folder names, owner, route, method. */
async function route(exchange: Exchange, parts: HandlerParts): Promise<void> {
  const { request } = exchange;
  const { storage, writes, metrics } = parts;
  const [path = '', query] = request.url!.split('?', 2);
  const allow = (...methods: string[]) => {
    if (methods.includes(request.method!)) return;
    throw new HttpError(405, 'wrong method', { Allow: methods.join(', ') });
  };

  if (path === '/health') {
    allow('HEAD', 'GET');
    return exchange.answer(200, { 'Content-Type': 'text/plain; charset=utf-8' }, 'ok\n');
  }
  const isMetrics = metrics && path === '/metrics';
  if (!isMetrics || !parts.metricsArePublic) {
    exchange.user = await identify(request, exchange.address, parts.logins);
  }
  const { user } = exchange;
  if (isMetrics) {
    if (parts.privateRepos && !parts.metricsArePublic && user !== 'metrics') {
      throw new HttpError(401, 'with private repositories, only the user "metrics" sees metrics');
    }
    allow('HEAD', 'GET');
    const { contentType, text } = await metrics.render();
    return exchange.answer(200, { 'Content-Type': contentType }, text);
  }

  const target = parseTarget(path);
  if (!target) throw new HttpError(404, 'a folder name is not allowed');
  const { repository } = target;
  if (parts.privateRepos && (!user || ownerOf(repository) !== user)) {
    throw new HttpError(401, "the repository is not the user's own");
  }
  if (target.kind === 'unknown') throw new HttpError(404, 'no such route');

  let grant = await parts.policy({ user, repository });
  if (!grant) throw new HttpError(403, 'the policy refuses this user');
  if (parts.appendOnly && grant.rights === 'full') grant = { ...grant, rights: 'append-only' };

  if (target.kind === 'list') {
    allow('GET');
    return sendList(exchange, storage, repository, target.type);
  }
  if (target.kind === 'repository') {
    allow('POST');
    if (new URLSearchParams(query).get('create') !== 'true')
      throw new HttpError(400, 'no create=true');
    await writes.create(exchange, repository, grant);
    return exchange.answer(200);
  }

  allow('HEAD', 'GET', 'POST', 'DELETE');
  const { key } = target;
  if (request.method === 'HEAD' || request.method === 'GET') {
    await sendObject(exchange, storage, key);
    if (request.method === 'GET') metrics?.count('read', user, key, exchange.sent);
    return;
  }
  await writes[request.method === 'POST' ? 'upload' : 'remove'](exchange, key, grant);
  exchange.answer(200);
}
