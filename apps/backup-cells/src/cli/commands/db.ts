import type { Command } from 'commander';
import { action } from '../action.js';

export function register(program: Command): void {
  const db = program.command('db').description("manage the audit log's database");

  db.command('migrate')
    .description('bring its tables up to date, and deliver the records that wait')
    .action(action(async () => (await import('../actions/db.js')).migrate));

  db.command('status')
    .description('list its migrations; exits 3 unless it is up to date')
    .action(action(async () => (await import('../actions/db.js')).status));

  db.command('revert')
    .description('undo the last migration, before going back to an earlier version')
    .option('--force', 'even where that deletes the records')
    .action(action(async () => (await import('../actions/db.js')).revert));
}
