import { type Address, parseAddress } from './address.js';
import { checkHttpBinding, type HttpBinding } from './contracts-http.js';
import { checkCount, checkDuration, checkKeys, NetError } from './net-error.js';
import type { CircuitBreakerPolicy } from './policies/circuit-breaker.js';
import type { ConcurrencyPolicy } from './policies/limiter.js';
import type { RetryPolicy } from './policies/retry.js';
import { isSchema, type Schema, type SchemaInput, type SchemaOutput } from './schema.js';

type MaybeSchema = Schema | undefined;

/** The schema of an error's body, by its status. */
type ErrorSchemas = { readonly [status: number]: Schema };

interface RouteSettings {
  /** What the route does, for OpenAPI. */
  readonly description?: string;
  /** Milliseconds that a `call` may take unless it states its own time-out. */
  readonly timeout?: number;
  /** Limits how many requests one process handles at a time. */
  readonly concurrency?: ConcurrencyPolicy;
  /** Fails calls at once, with 503, while the service keeps failing. */
  readonly circuitBreaker?: CircuitBreakerPolicy;
  /** Where and how a gateway serves it. */
  readonly http?: HttpBinding;
}

/** What `defineRoute` takes. Only a route that is safe to repeat may be retried. */
export type RouteOptions<Request, Response, Progress, Errors = ErrorSchemas> = RouteSettings & {
  /** The schema of the request's body. A body that fails it gets 400 `INVALID_BODY`. */
  request?: Request;
  /** The schema of the result. A result that fails it becomes a logged 500. */
  response?: Response;
  /** The schema of the values that the service passes to `sender.progress`. */
  progress?: Progress;
  /** The errors that callers may rely on: `{ 404: z.object({ err: z.literal('NO_NOTE') }) }`. */
  errors?: Errors;
} & ({ idempotent: true; retry?: RetryPolicy } | { idempotent?: false; retry?: never });

/** The contract between a service and its callers. */
export interface Route<
  Request extends MaybeSchema = MaybeSchema,
  Response extends MaybeSchema = MaybeSchema,
  Progress extends MaybeSchema = MaybeSchema,
  Errors extends ErrorSchemas = ErrorSchemas,
> extends RouteSettings {
  readonly kind: 'route';
  readonly name: Address;
  readonly request: Request;
  readonly response: Response;
  readonly progress: Progress;
  readonly errors?: Errors;
  readonly idempotent?: boolean;
  readonly retry?: RetryPolicy;
}

/** The contract between an event's emitters and its listeners. */
export interface NetEvent<Body extends MaybeSchema = MaybeSchema> {
  readonly kind: 'event';
  readonly name: Address;
  readonly request: Body;
}

/** The body that a caller or an emitter passes. */
export type InputOf<C extends Route | NetEvent> = SchemaInput<C['request']>;
/** The body that the handler sees, once its schema has parsed it. */
export type RequestOf<C extends Route | NetEvent> = SchemaOutput<C['request']>;
/** The body that the caller gets. */
export type ResponseOf<R extends Route> = SchemaOutput<R['response']>;
/** A value that the caller's `onProgress` gets. */
export type ProgressOf<R extends Route> = SchemaOutput<R['progress']>;
/** The body of the error that a route declares for a status. */
export type ErrorOf<R extends Route, Status extends keyof NonNullable<R['errors']>> = SchemaOutput<
  NonNullable<R['errors']>[Status]
>;

/**
 * Declares a route: the typed contract of the service at `Cell:Service`. Keep it in a file that
 * callers can import without the cell. Schemas come from zod, valibot or any Standard Schema
 * library.
 *
 * @throws `NetError` `INVALID_NAME` for a malformed address, and `INVALID_OPTION` for a bad option.
 *
 * @example
 * ```ts
 * const GetArticle = defineRoute('Articles:Get', {
 *   request: z.object({ slug: z.string() }),
 *   response: z.object({ title: z.string() }),
 *   http: { method: 'GET', path: '/articles/:slug', auth: 'none' },
 * });
 * ```
 */
export function defineRoute<
  Request extends MaybeSchema = undefined,
  Response extends MaybeSchema = undefined,
  Progress extends MaybeSchema = undefined,
  Errors extends ErrorSchemas = {},
>(
  name: Address,
  options: RouteOptions<Request, Response, Progress, Errors> = {},
): Route<NoInfer<Request>, NoInfer<Response>, NoInfer<Progress>, NoInfer<Errors>> {
  parseAddress(name);
  checkKeys(name, options, [
    'request',
    'response',
    'progress',
    'errors',
    'http',
    'description',
    'timeout',
    'idempotent',
    'retry',
    'concurrency',
    'circuitBreaker',
  ]);
  const route = { ...options, kind: 'route', name } as Route<Request, Response, Progress, Errors>;
  for (const part of ['request', 'response', 'progress'] as const) {
    checkSchema(`The ${part} of ${name}`, route[part]);
  }
  checkErrors(route);
  if (route.http !== undefined) checkHttpBinding(name, route.http);
  checkPolicies(route);
  return Object.freeze(route);
}

/**
 * Declares an event and the schema of its body. By convention its name starts with the cell that
 * emits it.
 *
 * @throws `NetError` `INVALID_NAME` unless the name has the form `Cell:Name`.
 *
 * @example
 * ```ts
 * const Sold = defineEvent('Shop:Sold', z.object({ sku: z.string() }));
 * await network.emit(Sold, { sku: 'tea' });
 * ```
 */
export function defineEvent<Body extends MaybeSchema = undefined>(
  name: Address,
  body?: Body,
): NetEvent<NoInfer<Body>> {
  parseAddress(name);
  checkSchema(`The body of ${name}`, body);
  return Object.freeze({ kind: 'event', name, request: body as Body });
}

function checkSchema(what: string, schema: unknown): void {
  if (schema === undefined || isSchema(schema)) return;
  throw new NetError(
    'INVALID_OPTION',
    `${what} is no Standard Schema. Pass a schema, such as z.object({ ... }).`,
  );
}

function checkErrors({ name, errors = {} }: Route): void {
  for (const [status, schema] of Object.entries(errors)) {
    if (!/^[45]\d\d$/.test(status)) {
      throw new NetError(
        'INVALID_OPTION',
        `${name}: the keys of errors are statuses from 400 to 599, not "${status}".`,
      );
    }
    checkSchema(`The error ${status} of ${name}`, schema ?? null);
  }
}

function checkPolicies(route: Route): void {
  const { name, retry, concurrency, circuitBreaker } = route;
  checkDuration(`${name}: timeout`, route.timeout);
  if (retry) {
    if (!route.idempotent) {
      throw new NetError(
        'INVALID_OPTION',
        `${name} has a retry policy, which may run it twice. If that is safe, add idempotent: true.`,
      );
    }
    checkKeys(`${name}: retry`, retry, ['attempts', 'delay', 'maxDelay', 'when']);
    checkCount(`${name}: retry.attempts`, retry.attempts ?? NaN, 1);
    checkDuration(`${name}: retry.delay`, retry.delay);
    checkDuration(`${name}: retry.maxDelay`, retry.maxDelay);
  }
  if (concurrency) {
    checkKeys(`${name}: concurrency`, concurrency, ['limit', 'queue']);
    checkCount(`${name}: concurrency.limit`, concurrency.limit ?? NaN, 1);
    checkCount(`${name}: concurrency.queue`, concurrency.queue, 0);
  }
  if (circuitBreaker) {
    checkCount(`${name}: circuitBreaker.failures`, circuitBreaker.failures ?? NaN, 1);
    checkDuration(`${name}: circuitBreaker.resetAfter`, circuitBreaker.resetAfter ?? NaN);
  }
}
