import type { Command } from 'commander';
import { action } from '../action.js';

export function register(program: Command): void {
  program
    .command('status')
    .description("show each plan's health; exits 0 if well, 3 on a warning, 1 on a failure")
    .argument('[plan...]', 'default: all')
    .option('--max-age <time>', 'the limit for plans that have no max_age, such as 26h')
    .option('--fleet', "every node's plans, and not only this machine's")
    .action(action(async () => (await import('../actions/status.js')).status));
}
