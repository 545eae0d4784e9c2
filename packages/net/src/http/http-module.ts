import type { RequestListener } from 'node:http';
import {
  type ArgumentsOf,
  type Class,
  createToken,
  type Dependency,
  type ExtModule,
  type Import,
  Logger,
  type Provider,
} from '@cellwork/di';
import { segmentsOf } from '../contracts-http.js';
import { checkKeys, messageOf, NetError } from '../net-error.js';
import { Network } from '../network.js';
import { nodeHandlerOf } from './adapters/node.js';
import { byToken, type VerifyToken } from './authentication.js';
import { coreOf, createGateway, type Gateway } from './gateway.js';
import { Health } from './health.js';
import type { Middleware } from './middleware.js';
import { type Authenticate, GATEWAY_KEYS, type GatewayOptions } from './options.js';
import { GracefulServer, type ServeOptions } from './serve.js';

/**
 * A provider that identifies the client of each request. Pass its class to `HttpModule` as
 * `authenticate`. What it returns is added to the request's header; `undefined` gives 401.
 *
 * @example
 * ```ts
 * @Injectable()
 * class ApiKeys implements Authenticator {
 *   constructor(private users: Users) {}
 *   async authenticate(request: Request) {
 *     const user = await this.users.byKey(request.headers.get('x-api-key'));
 *     return user && { user: user.id };
 *   }
 * }
 * ```
 */
export interface Authenticator {
  authenticate: Authenticate;
}

/**
 * An `Authenticator` for `Authorization: Bearer …`, or `Token …`. It is given the token alone, and
 * returns the same. A request without one gets 401, or is anonymous where `auth` is `'optional'`.
 *
 * @example
 * ```ts
 * class Sessions implements TokenVerifier {
 *   readonly users = new Map<string, number>();
 *   verifyToken(token: string) {
 *     return this.users.has(token) && { user: this.users.get(token) };
 *   }
 * }
 * ```
 */
export interface TokenVerifier {
  verifyToken: VerifyToken;
}

/** The options of `HttpModule`: those of a gateway, and the server's address and health paths. */
export interface HttpOptions
  extends Omit<GatewayOptions, 'routes' | 'authenticate'>, Omit<ServeOptions, 'logger'> {
  /** Served beside this process's routes that state `http`: those of other nodes, say. */
  routes?: GatewayOptions['routes'];
  /** Identifies the client of each request. See `GatewayOptions.authenticate`. */
  authenticate?: GatewayOptions['authenticate'] | Authenticator | TokenVerifier;
  /** The paths of the probes, outside `basePath`. Default: `/livez` and `/readyz`. */
  health?: { liveness?: string; readiness?: string } | false;
  /**
   * Connect-style functions that see every request before it is routed, such as helmet or
   * serve-static. An error IRS that one throws or passes to `next` is the answer.
   */
  middleware?: readonly Middleware[];
  /** `false` opens no port: give `HttpServer.handler` to a server of your own. Default: `true`. */
  listen?: boolean;
}

export interface HttpModuleOptions extends Omit<HttpOptions, 'authenticate'> {
  /** A function, or a class that is made with what the importing module and `imports` provide. */
  authenticate?: HttpOptions['authenticate'] | Class<Authenticator | TokenVerifier>;
  /** Modules whose exports the `authenticate` class injects. */
  imports?: readonly Import[];
}

export interface AsyncHttpOptions<D extends readonly Dependency[]> {
  imports?: readonly Import[];
  deps?: D;
  useFunc: (...deps: ArgumentsOf<D>) => HttpOptions | Promise<HttpOptions>;
}

const KEYS = [
  ...GATEWAY_KEYS,
  'port',
  'host',
  'maxConnections',
  'keepAliveTimeout',
  'health',
  'middleware',
  'listen',
] as const;
const OPTIONS = createToken<HttpOptions>('HttpOptions');

/**
 * The running server of `HttpModule`. Inject it to learn its address, as in a test on a free port.
 *
 * @example
 * ```ts
 * await fetch(`${app.get(HttpServer).url}/readyz`);
 * ```
 */
export class HttpServer {
  /** The same routes as a fetch handler, with their OpenAPI document. */
  readonly gateway: Gateway;
  /** The middleware and the routes, for a `node:http` server that outlives the application. */
  readonly handler: RequestListener;
  readonly #server: GracefulServer | undefined;
  #address: { url: string; port: number } | undefined;

  /** @internal */
  constructor(network: Network, checks: Health, options: HttpOptions) {
    checkKeys('HttpModule', options, KEYS);
    const { port, host, maxConnections, keepAliveTimeout, ...others } = options;
    const { health = {}, middleware = [], listen = true, ...rest } = others;
    if (!Array.isArray(middleware) || middleware.some((each) => typeof each !== 'function')) {
      throw new NetError('INVALID_OPTION', '"middleware" must be a list of functions.');
    }
    const { authenticate, routes = [] } = rest;
    this.gateway = createGateway(network, {
      ...rest,
      routes: Array.isArray(routes) ? ['declared', ...routes] : routes,
      authenticate:
        authenticate && typeof authenticate === 'object' ? methodOf(authenticate) : authenticate,
    });
    const core = coreOf(this.gateway);
    this.handler = nodeHandlerOf(
      this.gateway,
      { isClosing: false },
      core.dispatcher.logger,
      middleware,
    );
    const socket = { port, host, maxConnections, keepAliveTimeout };
    this.#server = listen ? new GracefulServer(this.gateway, socket, middleware) : undefined;
    if (!health) return;
    checkKeys('health', health, ['liveness', 'readiness']);
    const { liveness = '/livez', readiness = '/readyz' } = health;
    core.addBuiltInRoute(`/${segmentsOf(liveness).join('/')}`, () => checks.liveness.answer());
    core.addBuiltInRoute(`/${segmentsOf(readiness).join('/')}`, () => checks.readiness.answer());
    checks.addReadinessCheck('network', () => network.ready && !this.#server?.isClosing);
  }

  /** Such as `http://127.0.0.1:8080`. Throws `LISTEN_FAILED` until the application has started. */
  get url(): string {
    return this.#listening().url;
  }

  /** The port that it listens on. Throws `LISTEN_FAILED` until the application has started. */
  get port(): number {
    return this.#listening().port;
  }

  /** @internal */
  async onApplicationBootstrap(): Promise<void> {
    if (!this.#server) return;
    this.#address = await this.#server.listen().catch((cause: unknown) => {
      const message = `HttpModule cannot listen: ${messageOf(cause)}. Check port and host.`;
      throw new NetError('LISTEN_FAILED', message, { cause });
    });
    coreOf(this.gateway).dispatcher.logger.info(`Listening on ${this.url}`);
  }

  /** @internal */
  async beforeApplicationShutdown(): Promise<void> {
    await this.#server?.drain();
  }

  /** @internal After a failed boot, no other hook runs. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#server?.close(0);
  }

  #listening(): { url: string; port: number } {
    if (this.#address) return this.#address;
    throw new NetError(
      'LISTEN_FAILED',
      this.#server
        ? 'The server does not listen until the application has started.'
        : 'The server has no address, since "listen" is false.',
    );
  }
}

/**
 * An HTTP server for the published routes whose contracts have `http`. It listens once the
 * application has started, on loopback by default, and drains when the application closes.
 *
 * @example
 * ```ts
 * @Module({ imports: [NetModule.initialize({ cells }), HttpModule.initialize({ port: 8080 })] })
 * class Root {}
 * ```
 */
export class HttpModule {
  /**
   * Gives the module to import. Every module can then inject `Health` and `HttpServer`. The boot
   * fails with `LISTEN_FAILED` if the port is taken.
   */
  static initialize({ imports = [], authenticate, ...options }: HttpModuleOptions = {}): ExtModule {
    checkKeys<HttpOptions>('HttpModule', options, KEYS);
    if (!isAuthenticatorClass(authenticate)) {
      return configure(imports, [{ token: OPTIONS, useValue: { ...options, authenticate } }]);
    }
    const made = createToken<Authenticator | TokenVerifier>('Authenticator');
    const useFunc = (instance: Authenticator | TokenVerifier): HttpOptions => ({
      ...options,
      authenticate: instance,
    });
    return configure(imports, [
      { token: made, useClass: authenticate },
      { token: OPTIONS, deps: [made], useFunc },
    ]);
  }

  /**
   * As `initialize`, with options that come from other providers.
   *
   * @example
   * ```ts
   * HttpModule.initializeAsync({ deps: [Settings], useFunc: ({ port }) => ({ port }) });
   * ```
   */
  static initializeAsync<const D extends readonly Dependency[] = []>(
    options: AsyncHttpOptions<D>,
  ): ExtModule {
    checkKeys('HttpModule.initializeAsync', options, ['imports', 'deps', 'useFunc']);
    const { imports = [], deps = [], useFunc } = options;
    return configure(imports, [
      { token: OPTIONS, deps, useFunc: useFunc as (...deps: never[]) => unknown },
    ]);
  }
}

function configure(imports: readonly Import[], providers: Provider[]): ExtModule {
  return {
    extModule: HttpModule,
    global: true,
    inherit: true,
    imports,
    providers: [
      ...providers,
      { token: Health, deps: [Logger], useFunc: (logger: Logger) => new Health(logger) },
      {
        token: HttpServer,
        deps: [Network, Health, OPTIONS],
        useFunc: (network: Network, health: Health, options: HttpOptions) =>
          new HttpServer(network, health, options),
      },
    ],
    exports: [Health, HttpServer],
  };
}

function methodOf(provider: Partial<Authenticator & TokenVerifier>): Authenticate {
  const { authenticate, verifyToken } = provider;
  // One that has both may call its own verifyToken, among other checks.
  if (authenticate) return authenticate.bind(provider);
  if (verifyToken) return byToken(verifyToken.bind(provider));
  throw new NetError(
    'INVALID_OPTION',
    'An authenticator needs the method authenticate, or verifyToken.',
  );
}

function isAuthenticatorClass(value: unknown): value is Class<Authenticator | TokenVerifier> {
  if (typeof value !== 'function') return false;
  const method: unknown = value.prototype?.authenticate ?? value.prototype?.verifyToken;
  return typeof method === 'function' || /^class\b/.test(String(value));
}
