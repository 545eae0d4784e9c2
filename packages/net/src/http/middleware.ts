import type { IncomingMessage, ServerResponse } from 'node:http';

/** Connect's and Express's kind of middleware. It answers by itself, or calls `next`. */
export type Middleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => unknown;

/** Runs each in turn, and then `done`: with the error, if one has thrown, rejected or passed one. */
export function runMiddleware(
  chain: readonly Middleware[],
  request: IncomingMessage,
  response: ServerResponse,
  done: (error?: unknown) => void,
): void {
  const [first, ...rest] = chain;
  if (!first) return done();
  let hasPassedOn = false;
  const next = (error?: unknown): void => {
    if (hasPassedOn) return;
    hasPassedOn = true;
    if (error) done(error);
    else runMiddleware(rest, request, response, done);
  };
  // A guard that fails must never let the request through, whatever it throws.
  const fail = (error: unknown) => next(error || new Error('A middleware failed'));
  try {
    const result = first(request, response, next);
    if (result instanceof Promise) result.catch(fail);
  } catch (error) {
    fail(error);
  }
}
