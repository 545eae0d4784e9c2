import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';

const load = () => import('../actions/snapshots.js');
const loadContents = () => import('../actions/contents.js');

function located(command: Command): Command {
  return command
    .option('-r, --repository <name>', 'only this repository')
    .option('--host <name>', "only this machine's snapshots");
}

function filtered(command: Command): Command {
  return located(command)
    .option('--tag <tag>', 'only snapshots with this tag; may be repeated', collect)
    .option('--path <path>', 'only snapshots of this source')
    .option('--since <time>', 'from this time: a date, a date and time, or an age like 3d')
    .option('--until <time>', 'up to this time');
}

export function register(program: Command): void {
  filtered(program.command('snapshots [plan...]'))
    .description('list snapshots; with no plan named, those of other programs too')
    .option(
      '--group-by <keys>',
      'any of repository, plan, host, tags and paths, with commas between',
    )
    .option('--latest <n>', 'only the newest n of each group, or else of each plan and host')
    .action(action(async () => (await load()).snapshots));

  located(program.command('ls <plan> [folder...]'))
    .description("list a snapshot's files")
    .option('--snapshot <id>', 'which one (default: the newest)')
    .addOption(
      new Option('--sort <key>', 'the order').choices(['name', 'size', 'mtime', 'extension']),
    )
    .option('--reverse', 'the other way round')
    .action(action(async () => (await loadContents()).ls));

  filtered(program.command('find <pattern> [plan...]'))
    .description('find files in snapshots by name or path')
    .option('-i, --ignore-case', 'match either letter case')
    .action(action(async () => (await load()).find));

  located(program.command('diff <plan> [from] [to]'))
    .description('show what changed between two snapshots (default: the last two)')
    .action(action(async () => (await loadContents()).diff));

  located(program.command('stats [plan...]'))
    .description('show the size of each plan')
    .action(action(async () => (await loadContents()).stats));

  filtered(program.command('adopt <plan> [snapshot...]'))
    .description('give snapshots of no plan, or of an earlier host or plan name, to a plan')
    .option('--all', 'all from this machine that have no plan')
    .option('-n, --dry-run', 'only list them')
    .action(action(async () => (await load()).adopt));
}
