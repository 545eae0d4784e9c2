import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';

function withFilters(command: Command): Command {
  return command
    .option('--plan <name>', 'only this plan')
    .option('--repository <name>', 'only this repository')
    .option('--host <name>', 'only this machine')
    .option('--operation <names>', 'only these, such as backup,check', collect)
    .option('--status <names>', 'only these, such as failed,interrupted', collect)
    .option('--snapshot <id>', 'only the runs that made or used this snapshot')
    .option('--since <time>', 'from a date, a time, or an age such as 7d')
    .option('--until <time>', 'up to a time or an age, or to the end of a date');
}

export function register(program: Command): void {
  const audit = program.command('audit').description('read and verify the history of runs');

  withFilters(audit.command('list').description('list runs, newest first'))
    .option('-n, --limit <count>', 'how many to list, up to 10000', '100')
    .option('--before <id>', 'start after this run, for the next page')
    .action(action(async () => (await import('../actions/audit.js')).list));

  audit
    .command('show')
    .description('show one run in full')
    .argument('<id>', "the run's id, or its start")
    .action(action(async () => (await import('../actions/audit.js')).show));

  withFilters(audit.command('export').description('write all matching runs as CSV or JSON'))
    .addOption(
      new Option(
        '--format <format>',
        'default: json with --json or a .json file, else csv',
      ).choices(['csv', 'json']),
    )
    .option('-o, --output <file>', 'write to a file, not to standard output')
    .action(action(async () => (await import('../actions/audit-export.js')).exportRuns));

  audit
    .command('verify')
    .description('check that no record was changed, and that no snapshot has vanished')
    .argument('[repository...]', 'the repositories to compare with the log (default: all)')
    .option('--log-only', 'open no repository')
    .option('--host <name>', "check only this machine's records")
    .option('--expect <hash>', 'a hash from an earlier verify, which must still be there', collect)
    .option('--accept', 'stop what is found now from failing later verifications')
    .action(action(async () => (await import('../actions/audit-verify.js')).verify));
}
