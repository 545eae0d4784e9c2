import { useSyncExternalStore } from 'react';

/** A value that outlives the page and that tabs share. It still works where storage is blocked. */
export function stored(key: string) {
  const listeners = new Set<() => void>();
  let value = attempt(() => localStorage.getItem(key)) ?? undefined;
  const changed = (next: string | undefined) => {
    value = next;
    for (const listener of listeners) listener();
  };
  addEventListener('storage', (event) => event.key === key && changed(event.newValue ?? undefined));
  const subscribe = (listener: () => void) => {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  };
  return {
    get: () => value,
    set(next: string | undefined): void {
      attempt(() => (next ? localStorage.setItem(key, next) : localStorage.removeItem(key)));
      changed(next);
    },
    use: () => useSyncExternalStore(subscribe, () => value),
  };
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
