import { createRequire } from 'node:module';
import { NetError } from '../net-error.js';

/**
 * Loads an optional peer. `import` would make a bundler fail where the package is not installed.
 */
export function loadPeer<T>(name: string, feature: string): T {
  try {
    return createRequire(import.meta.url)(name) as T;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const message = `${feature} needs the package ${name}. Run: npm install ${name}`;
    throw new NetError('MISSING_PACKAGE', message, { cause });
  }
}
