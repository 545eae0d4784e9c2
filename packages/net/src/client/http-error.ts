import type { ErrorOf, Route } from '../contracts.js';
import type { AsJson } from './json-types.js';

/** What a gateway has answered, with a status of class 4 or 5. */
export interface ErrorResponse {
  readonly status: number;
  readonly body: unknown;
  readonly headers: Headers;
  readonly id: string | undefined;
  readonly isDeclared: boolean;
}

/** What a client call rejects with when the response has a status of 400 or more. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  /** The address of the route that was called. */
  readonly route: string;
  readonly status: number;
  /** Parsed, if it is JSON. */
  readonly body: unknown;
  readonly headers: Headers;
  /** For a 500: what to search the server's log for. */
  readonly id: string | undefined;
  readonly #isDeclared: boolean;

  /** @internal */
  constructor(route: string, { status, body, headers, id, isDeclared }: ErrorResponse) {
    const code = (body as { err?: unknown } | null | undefined)?.err;
    super(`${route} answered ${status}${typeof code === 'string' ? ` ${code}` : ''}`);
    this.route = route;
    this.status = status;
    this.body = body;
    this.headers = headers;
    this.id = id;
    this.#isDeclared = isDeclared;
  }

  /**
   * Whether this is an error that the route declares, and not, say, a proxy's 404. It types `body`.
   *
   * @example
   * ```ts
   * try {
   *   await client.call(Greet, { name: 'Ada' });
   * } catch (error) {
   *   if (error instanceof HttpError && error.is(Greet, 404)) console.log(error.body.err);
   * }
   * ```
   */
  is<R extends Route, Status extends keyof NonNullable<R['errors']>>(
    route: R,
    status: Status,
  ): this is { readonly status: Status; readonly body: AsJson<ErrorOf<R, Status>> } {
    return this.#isDeclared && route.name === this.route && status === this.status;
  }
}
