import { Restic } from '../../modules/restic/restic.js';
import type { Invocation } from '../invocation.js';

/** Sends no IRQ, because restic gets this very terminal. Its exit code is passed on as it is. */
export async function restic(invocation: Invocation, name: string, args: string[]) {
  const config = await invocation.config();
  const { signal, options } = invocation;
  const repository = await new Restic(config).open(config.repository(name), { signal });
  return repository.passThrough(options.json ? ['--json', ...args] : args);
}
