import type { Command } from 'commander';
import { Restic } from '../../modules/restic/restic.js';
import { action } from '../command.js';
import type { Invocation } from '../invocation.js';

export function resticCommand(command: Command): void {
  command
    .argument('<repository>')
    .argument('[args...]')
    .usage('<repository> -- <args...>')
    .action(action(restic));
}

/** Sends no IRQ, because restic gets this very terminal. Its exit code is passed on as it is. */
async function restic(invocation: Invocation, name: string, args: string[]) {
  const config = await invocation.config();
  const { signal, options } = invocation;
  const repository = await new Restic(config).open(config.repository(name), { signal });
  return repository.passThrough(options.json ? ['--json', ...args] : args);
}
