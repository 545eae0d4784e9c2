export interface OnModuleInit {
  /** Runs when every injection is in place, after the same hook of each dependency. */
  onModuleInit(): unknown;
}

export interface OnInit {
  /** Runs on a module class, after the hooks of its imports and of its own providers. */
  onInit(): unknown;
}

export interface OnApplicationBootstrap {
  /** Runs when everything is initialised: the place to start serving. */
  onApplicationBootstrap(): unknown;
}

export interface BeforeApplicationShutdown {
  /** Runs before anything is destroyed, dependents first: the place to drain. */
  beforeApplicationShutdown(): unknown;
}

export interface OnModuleDestroy {
  /** Runs on close, on a failed boot and at the end of a request, dependents first. */
  onModuleDestroy(): unknown;
}

export interface OnApplicationShutdown {
  /** Runs on close, right after the instance's `onModuleDestroy`, with the signal if one came. */
  onApplicationShutdown(signal?: string): unknown;
}

/** The hooks that keep a class from becoming per request by inference. */
export const PINNING_HOOKS: readonly (Hook & string)[] = [
  'onApplicationBootstrap',
  'beforeApplicationShutdown',
];

/** The hooks that only what lives as long as the application gets. */
export const APPLICATION_HOOKS: readonly (Hook & string)[] = [
  ...PINNING_HOOKS,
  'onApplicationShutdown',
];

export type Hook = keyof (OnModuleInit &
  OnInit &
  OnApplicationBootstrap &
  BeforeApplicationShutdown &
  OnModuleDestroy &
  OnApplicationShutdown &
  Disposable &
  AsyncDisposable);

/** An object that throws on unknown keys, as validated settings do, simply lacks the hook. */
export function hookOf(instance: unknown, hook: Hook): unknown {
  if (typeof instance !== 'function' && (typeof instance !== 'object' || !instance))
    return undefined;
  try {
    const value: unknown = Reflect.get(instance, hook);
    return typeof value === 'function' ? value : undefined;
  } catch {
    return undefined;
  }
}
