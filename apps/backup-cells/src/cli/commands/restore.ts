import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';

const forFolders = ['to', 'include', 'exclude', 'force', 'overwrite', 'sparse', 'dryRun'];

export function register(program: Command): void {
  const command = program
    .command('restore <plan>')
    .description('get data back: into a folder, into a command, or beside Docker volumes')
    .option('-r, --repository <name>', "where from (default: the plan's first)");
  addRestoreOptions(command).action(
    action(async () => (await import('../actions/restore.js')).restore),
  );
}

export function addRestoreOptions(command: Command): Command {
  return command
    .option('--to <dir>', 'the folder; each file comes back under its full path')
    .option('--snapshot <id>', 'an id, or "latest" (default: the last sound snapshot)')
    .option('--at <time>', 'as it was at this time: a date, a date and time, or an age like 3d')
    .option('--host <name>', "another machine's snapshots")
    .option('--include <pattern>', 'only what matches; may be repeated', collect)
    .option('--exclude <pattern>', 'not what matches; may be repeated', collect)
    .option('--verify', 'read the restored files back and check them (the default)')
    .option('--no-verify', 'skip that')
    .option('--force', 'allow a folder that is not empty')
    .addOption(
      new Option('--overwrite <when>', 'like --force, with a rule (restic 0.17)').choices([
        'always',
        'if-changed',
        'if-newer',
        'never',
      ]),
    )
    .option('--sparse', 'restore runs of zeros as holes (restic 0.15)')
    .option('-n, --dry-run', 'write nothing (restic 0.17)')
    .addOption(
      new Option('--into <command>', 'feed a dump to a shell command').conflicts(forFolders),
    )
    .addOption(
      new Option('--dump <name>', 'which dump, where the plan has several').conflicts('to'),
    )
    .addOption(
      new Option('--volumes', 'restore each Docker volume as _data.restored').conflicts([
        ...forFolders,
        'into',
        'dump',
      ]),
    );
}
