import { createApplication, DiError } from '../src/index.js';
import type { ApplicationOptions, ModuleMeta } from '../src/index.js';

class Root {}

/** Boots a root module made of the given lists. */
export function boot(meta: ModuleMeta, options?: ApplicationOptions) {
  return createApplication({ extModule: Root, ...meta }, options);
}

/** The DiError that the work throws or rejects with. */
export async function failure(work: Promise<unknown> | (() => unknown)): Promise<DiError> {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    if (error instanceof DiError) return error;
    throw error;
  }
  throw new Error('It did not fail.');
}

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  let fail!: (error: unknown) => void;
  const passed = new Promise<T>((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { passed, open, fail };
}

/** A logger that keeps its lines. */
export function memoryLogger() {
  const lines: string[] = [];
  const at = (level: string) => (message: string) => void lines.push(`${level} ${message}`);
  return { lines, error: at('error'), warn: at('warn'), info: at('info'), debug: at('debug') };
}
