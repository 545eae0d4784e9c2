import type { Command } from 'commander';
import { action } from '../action.js';

const jobs = () => import('../actions/jobs.js');
const setup = () => import('../actions/daemon-setup.js');

/** Any other command would run on this machine, which is not what --node asks for. */
const remoteCommands =
  'run backup forget prune check drill copy status snapshots exists unlock jobs follow cancel'.split(
    ' ',
  );

export function register(program: Command): void {
  program
    .option('--node <name>', 'run the command on that machine of the fleet')
    .hook('preAction', (_, command) => {
      if (program.opts()['node'] === undefined) return;
      if (command.parent === program && remoteCommands.includes(command.name())) return;
      program.error(`--node works only with: ${remoteCommands.join(', ')}.`);
    });

  const daemon = program
    .command('daemon')
    .description('run the schedules, and serve the page, the metrics and the API')
    .action(action(async () => (await import('../actions/daemon.js')).daemon));

  daemon
    .command('unit')
    .description('print a systemd unit for the daemon')
    .option('--user', 'for systemctl --user')
    .action(action(async () => (await setup()).unit));

  daemon
    .command('link')
    .description("print the link to the running daemon's page, with its token")
    .action(action(async () => (await setup()).link));

  program
    .command('jobs')
    .description("list the daemon's jobs")
    .action(action(async () => (await jobs()).jobs));

  program
    .command('follow')
    .description("watch the daemon's jobs until they end")
    .argument('[job]', "a plan, a repository or a job's id; default: all that run or wait")
    .action(action(async () => (await jobs()).follow));

  program
    .command('cancel')
    .description("stop the daemon's jobs")
    .argument('<job>', "a plan, a repository or a job's id")
    .action(action(async () => (await jobs()).cancel));

  program
    .command('fleet')
    .description('manage the fleet')
    .command('remove <node>')
    .description('take a retired machine off status --fleet')
    .action(action(async () => (await import('../actions/fleet.js')).remove));
}
