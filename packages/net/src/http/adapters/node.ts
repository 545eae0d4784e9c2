import type { IncomingMessage, ServerResponse } from 'node:http';
import { createLogger, type Logger } from '@cellwork/di';
import { failure, internalError } from '../../failures.js';
import { type Reply, replyOfResponse } from '../exchange.js';
import { findCore } from '../gateway.js';
import { JSON_MEDIA_TYPE } from '../json-text.js';
import { type Middleware, runMiddleware } from '../middleware.js';
import { CLIENT_TIMEOUT } from '../options.js';
import { jsonReply } from '../respond.js';
import { signalOf, urlOf } from '../web-request.js';
import { toWebStream } from './fetch.js';
import { NodeExchange, type NodeHost } from './node-exchange.js';
import { discardRest, writeReply } from './node-reply.js';

/** A gateway, or any other function from a request to a response. */
export interface FetchHandler {
  (request: Request): Response | Promise<Response>;
  matches?(pathname: string): boolean;
}

type NodeHandler = (incoming: IncomingMessage, outgoing: ServerResponse, next?: () => void) => void;

/**
 * Mounts a gateway, or any fetch handler, in `node:http`, Express or Connect. The request is
 * cancelled when the client disconnects. As middleware, a gateway passes on the paths that are not
 * its own.
 *
 * @example
 * ```ts
 * import { createServer } from 'node:http';
 *
 * createServer(toNodeHandler(gateway)).listen(8080, '127.0.0.1');
 * ```
 */
export function toNodeHandler(
  handler: FetchHandler,
  { logger }: { logger?: Logger | undefined } = {},
): NodeHandler {
  return nodeHandlerOf(handler, { isClosing: false }, logger);
}

export function nodeHandlerOf(
  handler: FetchHandler,
  host: NodeHost,
  logger: Logger = createLogger(),
  middleware: readonly Middleware[] = [],
): NodeHandler {
  const core = findCore(handler);
  const clientTimeout = core?.limits.clientTimeout ?? CLIENT_TIMEOUT;

  const write = (outgoing: ServerResponse, reply: Reply): Promise<void> | undefined => {
    host.connections?.setConnectionHeaders(outgoing, reply.headers, host.isClosing);
    return writeReply(outgoing, reply, clientTimeout);
  };

  const fail = (exchange: NodeExchange, error: unknown): void => {
    const { outgoing } = exchange;
    const isClientGone = exchange.cancellation && isClientAbort(error);
    // A gateway has logged the failure of its own stream.
    const isLogged = core && outgoing.headersSent;
    const irs =
      isClientGone || isLogged ? undefined : internalError(logger, 'An HTTP handler failed', error);
    if (!irs || outgoing.headersSent) return void outgoing.destroy();
    for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
    send(exchange, jsonReply(irs));
  };

  const send = (exchange: NodeExchange, reply: Reply): void => {
    const { outgoing } = exchange;
    try {
      // The host's middleware may have answered meanwhile, as one for time-outs does.
      if (outgoing.headersSent)
        return typeof reply.body === 'object' ? reply.body.release() : undefined;
      const writing = write(outgoing, reply);
      if (!writing) return exchange.releaseBody();
      writing.then(
        () => exchange.releaseBody(),
        (error: unknown) => fail(exchange, error),
      );
    } catch (error) {
      fail(exchange, error);
    }
  };

  const respond = (exchange: NodeExchange): void => {
    const reply = core ? core.answer(exchange) : callHandler(handler, exchange);
    if (!(reply instanceof Promise)) return send(exchange, reply);
    reply.then(
      (ready) => send(exchange, ready),
      (error: unknown) => fail(exchange, error),
    );
  };

  const refuse = (outgoing: ServerResponse, error: unknown): void => {
    const reply = core ? core.errors.reply(error) : jsonReply(failure('BAD_REQUEST'));
    if (outgoing.headersSent) outgoing.destroy();
    else void write(outgoing, reply);
    discardRest(outgoing.req);
  };

  const route: NodeHandler = (incoming, outgoing, next) => {
    let exchange: NodeExchange;
    try {
      exchange = new NodeExchange(incoming, outgoing, host);
    } catch {
      return refuse(outgoing, failure('BAD_REQUEST'));
    }
    if (next && handler.matches?.(exchange.path) === false) next();
    else if (exchange.method === 'GET') respond(exchange);
    // By then Node has parsed a body that came with the head, which spares reading it as a stream.
    else process.nextTick(respond, exchange);
  };

  return (incoming, outgoing, next) => {
    if (host.connections?.admit(outgoing) === false) return;
    if (middleware.length === 0) return route(incoming, outgoing, next);
    runMiddleware(middleware, incoming, outgoing, (error) =>
      error ? refuse(outgoing, error) : route(incoming, outgoing, next),
    );
  };
}

async function callHandler(handler: FetchHandler, exchange: NodeExchange): Promise<Reply> {
  const { method } = exchange;
  let request: Request;
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(exchange);
  try {
    const init = { method, headers: exchange.headers(), body, signal: signalOf(exchange) };
    request = new Request(urlOf(exchange), { ...init, duplex: 'half' });
  } catch {
    return jsonReply(failure('BAD_REQUEST'));
  }
  // A request's signal follows ours only while the request lives.
  exchange.onCancel(() => request);
  return replyOfResponse(await handler(request));
}

function bodyOf(exchange: NodeExchange): ReadableStream<Uint8Array> | Uint8Array | string {
  const taken = exchange.taken();
  if (!taken) return toWebStream(exchange.reader());
  if (taken.bytes) return taken.bytes;
  const isJson = JSON_MEDIA_TYPE.test(exchange.header('content-type') ?? '');
  if (isJson && taken.parsed !== undefined) return JSON.stringify(taken.parsed);
  throw new Error('The body was read before it reached the handler. Mount that before the parser');
}

function isClientAbort(error: unknown): boolean {
  const { name, code } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ECONNRESET';
}
