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

export type Hook = keyof (OnModuleInit &
  OnInit &
  OnApplicationBootstrap &
  BeforeApplicationShutdown &
  OnModuleDestroy &
  Disposable &
  AsyncDisposable);

export function hasHook(instance: object, hook: Hook): boolean {
  return typeof Reflect.get(instance, hook) === 'function';
}

/** Calls the hook, if the instance has it. */
export function callHook(instance: unknown, hook: Hook): unknown {
  return (instance as Partial<Record<Hook, () => unknown>> | null | undefined)?.[hook]?.();
}
