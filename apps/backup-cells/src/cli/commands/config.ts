import { Argument, type Command } from 'commander';
import { action } from '../action.js';

const load = () => import('../actions/config.js');

export function register(program: Command): void {
  const config = program.command('config').description('write, check or import a config');

  config
    .command('init <folder> <repository>')
    .description('write a config that backs a folder up to a location, with a new password')
    .option('--password-file <file>', 'use this password, as for a repository that exists')
    .action(action(async () => (await load()).init));

  config
    .command('import <file>')
    .description('write a config from that of Backrest, autorestic or restictool')
    .action(action(async () => (await import('../actions/config-import.js')).importFrom));

  config
    .command('check')
    .description('check the config, and the files and restic that it names')
    .action(action(async () => (await load()).check));

  config
    .command('schema')
    .description('print the JSON Schema of the config, for editors')
    .action(action(async () => (await load()).schema));

  program
    .command('completion')
    .description('print a completion script for a shell')
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .action(action(async () => (await import('../actions/completion.js')).completion));

  program
    .command('__complete [word...]', { hidden: true })
    .action(action(async () => (await import('../actions/completion.js')).complete));
}
