import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { isParameter, segmentsOf } from '../../contracts-http.js';
import { failure } from '../../failures.js';
import type { GatewayCore } from '../core.js';
import type { Reader, Reply } from '../exchange.js';
import { coreOf, type Gateway } from '../gateway.js';
import { NodeExchange, type NodeHost } from './node-exchange.js';

// The parts of Fastify that are used, so that neither it nor its types need be installed.
interface FastifyRequest {
  readonly raw: IncomingMessage;
  readonly body: unknown;
}

interface FastifyReply {
  readonly raw: ServerResponse;
  code(status: number): this;
  headers(headers: object): this;
  getHeader(name: string): unknown;
  send(body: unknown): this;
}

interface Fastify {
  readonly prefix: string;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parse: (request: unknown, body: Readable, done: (error: null, body: Readable) => void) => void,
  ): void;
  route(options: {
    method: string[];
    url: string;
    exposeHeadRoute: boolean;
    handler: unknown;
  }): void;
}

/**
 * Mounts a gateway in Fastify. Each of its routes becomes a Fastify route, so hooks and other
 * plugins apply to it. It reads its bodies itself, within its own limits.
 *
 * @throws `NetError` `INVALID_OPTION` if `gateway` did not come from `createGateway`.
 *
 * @example
 * ```ts
 * import Fastify from 'fastify';
 *
 * const fastify = Fastify();
 * await fastify.register(toFastifyPlugin(gateway), { prefix: '/api' });
 * ```
 */
export function toFastifyPlugin(gateway: Gateway): (instance: unknown) => Promise<void> {
  const core = coreOf(gateway);
  return async function cellwork(instance) {
    const fastify = instance as Fastify;
    const host: NodeHost = { isClosing: false };
    const depth = segmentsOf(fastify.prefix || '/').length;
    // A plugin's parsers are its own: the application keeps those that it has.
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', (_request, body, done) => done(null, body));

    const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
      const body = request.body instanceof Readable ? request.body : request.raw;
      let exchange: NodeExchange;
      try {
        exchange = new NodeExchange(request.raw, reply.raw, host, { depth, native: request, body });
      } catch {
        return send(reply, core.errors.reply(failure('BAD_REQUEST')));
      }
      reply.raw.once('finish', () => exchange.releaseBody());
      return send(reply, await core.answer(exchange));
    };
    for (const [url, methods] of methodsByUrl(core))
      fastify.route({ method: [...methods], url, exposeHeadRoute: false, handler });
  };
}

function methodsByUrl({
  exposures,
  builtInRoutes,
  options,
}: GatewayCore): Map<string, Set<string>> {
  const byUrl = new Map<string, Set<string>>();
  const add = (method: string, segments: readonly string[]): void => {
    const parts = segments.map((segment, at) =>
      isParameter(segment) ? `:p${at}` : segment.replaceAll(':', '::'),
    );
    const url = `/${parts.join('/')}`;
    byUrl.set(url, (byUrl.get(url) ?? new Set(options.cors ? ['OPTIONS'] : [])).add(method));
    // Fastify's automatic HEAD route would send Content-Length: 0 for every stream.
    if (method === 'GET') byUrl.get(url)!.add('HEAD');
  };
  for (const { method, segments } of exposures) add(method, segments);
  for (const path of builtInRoutes.keys()) add('GET', segmentsOf(path));
  return byUrl;
}

function send(reply: FastifyReply, { status, headers, body }: Reply): FastifyReply {
  // Fastify adds to set-cookie by itself.
  const vary = headers.vary && reply.getHeader('vary');
  if (vary) headers.vary = [vary, headers.vary].flat().join(', ');
  reply.code(status).headers(headers);
  return reply.send(typeof body === 'object' ? toReadable(body) : body);
}

function toReadable(reader: Reader): Readable {
  return new Readable({
    read() {
      reader.read().then(
        (chunk) => this.push(chunk ?? null),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      reader.release();
      done(error);
    },
  });
}
