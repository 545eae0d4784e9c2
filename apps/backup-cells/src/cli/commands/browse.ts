import type { Command } from 'commander';
import { action, collect } from '../action.js';

export function register(program: Command): void {
  program
    .command('browse')
    .description('see your backups, and get files back, in a browser')
    .option('--listen <address>', 'PORT or HOST:PORT (default: 127.0.0.1:8642, or a free port)')
    .option('--token-file <file>', 'take the token from this file, so that the link stays the same')
    .option('--allow-host <name>', 'also answer to this host name; repeatable', collect)
    .action(action(async () => (await import('../actions/browse.js')).browse));
}
