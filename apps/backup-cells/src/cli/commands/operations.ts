import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';

const load = () => import('../actions/operations.js');
const only = ['-r, --repository <name>', 'only this repository'] as const;

export function register(program: Command): void {
  program
    .command('backup [plan...]')
    .description('take a snapshot')
    .option(...only)
    .option('--accept-shrinkage', "take the sources' present size as their normal one")
    .option(
      '--drop-source <path>',
      'let the snapshots of a source that left the plan age out; may be repeated',
      collect,
    )
    .action(action(async () => (await load()).backup));

  program
    .command('forget [plan...]')
    .description('remove the snapshots that retention does not keep')
    .option(...only)
    .option('-n, --dry-run', 'remove nothing, and give the reason for each snapshot')
    .action(action(async () => (await load()).forget));

  program
    .command('prune [repository...]')
    .description('free the space that no snapshot uses')
    .action(action(async () => (await load()).prune));

  program
    .command('check [repository...]')
    .description('look for damage')
    .addOption(new Option('--read-data', 'read all the data too').conflicts('readDataSubset'))
    .option('--read-data-subset <subset>', 'read a part of it: n/t, 5% or 500M')
    .action(action(async () => (await load()).check));

  program
    .command('drill [plan...]')
    .description('restore a sample, and compare it with the live files')
    .option(...only)
    .option('--all', 'restore everything')
    .action(action(async () => (await load()).drill));

  program
    .command('copy [plan...]')
    .description("bring a plan's copies up to date")
    .option('--to <repository>', 'only this copy, or any other repository')
    .option('--from <repository>', 'where to copy from')
    .option('--host <name>', "another machine's snapshots")
    .option('--tag <tag>', 'only snapshots with this tag; may be repeated', collect)
    .option('--snapshot <id>', 'only this snapshot; may be repeated', collect)
    .action(action(async () => (await load()).copy));

  program
    .command('purge <plan> <repository>')
    .description("remove all of a plan's snapshots from a repository")
    .option('--host <name>', "another machine's snapshots")
    .option('--confirm <plan>', "the plan's name again; without it nothing is removed")
    .action(action(async () => (await load()).purge));
}
