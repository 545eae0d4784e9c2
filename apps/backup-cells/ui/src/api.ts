import type { InputOf, ResponseOf } from '@cellwork/net';
import { useQuery, type UseQueryOptions } from '@tanstack/react-query';
import type { PageRoutes } from '../../src/server/web/routes.js';
import { token } from './token.js';

export type Name = keyof PageRoutes;
export type Question<N extends Name> = InputOf<PageRoutes[N]>;
export type Answer<N extends Name> = ResponseOf<PageRoutes[N]>;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

interface ErrorBody {
  err?: string;
  message?: string;
  errs?: { src: string; err: string }[];
}

export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const sent = token.get() ?? '';
  if (!/^[ -~]+$/.test(sent)) throw new ApiError(401, 'The token is missing or wrong.');
  const headers = { ...init.headers, authorization: `Bearer ${sent}` };
  const response = await fetch(path, { ...init, headers }).catch((error: unknown) => {
    if (init.signal?.aborted) throw error;
    throw new ApiError(0, 'The server does not answer. Is backup-cells still running?');
  });
  if (response.ok) return response;
  const body: ErrorBody = await response.json().catch(() => ({}));
  const details = body.errs?.map(({ src, err }) => `${src}: ${err}`).join('\n');
  const fallback = `The server answered ${response.status} ${body.err ?? ''}. Its log says more.`;
  throw new ApiError(response.status, body.message ?? details ?? fallback);
}

export async function get<T>(path: string, signal?: AbortSignal): Promise<T> {
  return (await request(path, { signal })).json();
}

export async function call<N extends Name>(
  name: N,
  body: Question<N>,
  signal?: AbortSignal,
): Promise<Answer<N>> {
  const headers = { 'content-type': 'application/json' };
  const init = { method: 'POST', headers, body: JSON.stringify(body ?? {}), signal };
  return (await request(`ui/${name.replace(':', '/')}`, init)).json();
}

export function useAnswer<N extends Name>(
  name: N,
  body: Question<N>,
  options: Omit<UseQueryOptions<Answer<N>>, 'queryKey' | 'queryFn'> = {},
) {
  return useQuery<Answer<N>>({
    queryKey: [name, body],
    queryFn: ({ signal }) => call(name, body, signal),
    ...options,
  });
}

/** For answers that are long or slow: they are not fetched again behind the user's back. */
export const heavy = { refetchOnWindowFocus: false, structuralSharing: false } as const;
