import type { Command } from 'commander';
import { action } from '../action.js';

export function register(program: Command): void {
  program
    .command('run')
    .description('run a pipeline: by default backup, forget, check')
    .argument('[plans...]', 'default: all of them')
    .option('-p, --pipeline <name>', 'a pipeline of the config, or a script in pipelines/')
    .action(action(async () => (await import('../actions/run.js')).run));
}
