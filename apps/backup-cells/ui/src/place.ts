import { useMemo, useSyncExternalStore } from 'react';

export type View = 'overview' | 'plan' | 'history' | 'snapshots' | 'files' | 'space';
export type Params = Readonly<Record<string, string | undefined>>;

function subscribe(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

/** Where the user is. All of it is in the address, so that any state can be bookmarked. */
export function usePlace(): { view: string; params: Params } {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  return useMemo(() => {
    const [, view = '', query] = /^#\/(\w*)\??(.*)$/s.exec(hash) ?? [];
    return { view, params: Object.fromEntries(new URLSearchParams(query)) };
  }, [hash]);
}

export function href(view: View, params: Params = {}): string {
  const given = Object.entries(params).filter((pair): pair is [string, string] => !!pair[1]);
  const query = new URLSearchParams(given).toString().replaceAll('%2F', '/');
  return `#/${view}${query && '?'}${query}`;
}

export function go(view: View, params: Params, how: 'assign' | 'replace' = 'assign'): void {
  location[how](href(view, params));
}
