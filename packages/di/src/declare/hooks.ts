/**
 * The lifecycle hook in which to connect or load. A promise is awaited, and a throw fails the boot.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Templates implements OnModuleInit {
 *   async onModuleInit() {}
 * }
 * ```
 */
export interface OnModuleInit {
  /** Runs when every injection is in place, after the same hook of each dependency. */
  onModuleInit(): unknown;
}

/** The lifecycle hook of a module class, for work that needs the whole module started. */
export interface OnInit {
  /** Runs on a module class, after the hooks of its imports and of its own providers. */
  onInit(): unknown;
}

/** The lifecycle hook in which to start serving, once every `onModuleInit` has finished. */
export interface OnApplicationBootstrap {
  /** Runs when everything is initialised: the place to start serving. */
  onApplicationBootstrap(): unknown;
}

/** The lifecycle hook in which to stop taking work and drain, while dependencies still work. */
export interface BeforeApplicationShutdown {
  /** Runs before anything is destroyed, dependents first: the place to drain. */
  beforeApplicationShutdown(): unknown;
}

/** The lifecycle hook in which to release what `onModuleInit` acquired. */
export interface OnModuleDestroy {
  /** Runs on close, on a failed boot and at the end of a request, dependents first. */
  onModuleDestroy(): unknown;
}

/** The last lifecycle hook of a shutdown. It is told the signal, if one caused it. */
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
