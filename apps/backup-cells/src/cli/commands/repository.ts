import type { Command } from 'commander';
import { action } from '../action.js';

const load = () => import('../actions/repository.js');

export function register(program: Command): void {
  program
    .command('init [repository...]')
    .description('create a repository; safe to repeat')
    .option('--chunker-from <repository>', 'take its chunker parameters, so copies de-duplicate')
    .option('--accept-new', 'the repository is meant to be gone, empty or another one than before')
    .action(action(async () => (await load()).init));

  program
    .command('exists <repository>')
    .description('exit 0 if the repository is there, and 10 if not')
    .action(action(async () => (await load()).exists));

  program
    .command('unlock [repository...]')
    .description('remove the locks of dead processes')
    .action(action(async () => (await load()).unlock));

  program
    .command('restic <repository> [args...]')
    .usage('<repository> -- <args...>')
    .description("run plain restic with a repository's settings, and none of the safety rules")
    .action(action(async () => (await import('../actions/restic.js')).restic));
}
