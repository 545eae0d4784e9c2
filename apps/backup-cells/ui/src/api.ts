import { createClient, defineRoute, type InputOf, type ResponseOf } from '@cellwork/net/client';
import { useQuery, type UseQueryOptions } from '@tanstack/react-query';
import type { PageRoutes } from '../../src/server/web/routes.js';
import { authorizedFetch } from './authorized-fetch.js';

export type Name = keyof PageRoutes;
export type Question<N extends Name> = InputOf<PageRoutes[N]>;
export type Answer<N extends Name> = ResponseOf<PageRoutes[N]>;

// Relative, so that it holds below any path of a reverse proxy.
const client = createClient({ url: 'ui', fetch: authorizedFetch });

/** The contracts are imported as types only, which keeps their schemas out of the bundle. */
export function call<N extends Name>(name: N, body: Question<N>, signal?: AbortSignal) {
  return client.call(defineRoute(name), body ?? {}, { signal }) as Promise<Answer<N>>;
}

export async function get<T>(path: string, signal?: AbortSignal): Promise<T> {
  return (await authorizedFetch(new Request(path, { signal }))).json();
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
