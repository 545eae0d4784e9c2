import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';
import { addRestoreOptions } from './restore.js';

export function register(program: Command): void {
  const command = program
    .command('recover <location> [plan]')
    .description("with no config: list a repository's plans, restore one, or write a config")
    .option('--password-file <file>', 'default: the RESTIC_PASSWORD variables, or else it asks')
    .addOption(
      new Option('--password-command <command>', 'a shell command that prints it').conflicts(
        'passwordFile',
      ),
    )
    .option('--restic <program>', 'the restic to use (default: the one on PATH)')
    .option('--restic-option <flag>', 'a global flag for restic; may be repeated', collect)
    .option('--write-config', "write a config that carries a host's plans on, with no retention");
  addRestoreOptions(command).action(
    action(async () => (await import('../actions/recover.js')).recover),
  );
}
