import type { ExtModule, Import } from './module.js';
import type { Provider } from './providers.js';

/** The class of the modules that hold global providers. They export all that they see. */
export class Globals {}

export function globalModule(
  providers: readonly Provider[],
  imports: readonly Import[],
): ExtModule {
  return { extModule: Globals, global: true, providers, imports };
}
