import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { addCommand, addHelpCommand } from './command.js';

const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');

const program = new Command('backup-cells')
  .description('Backups on restic, with proof that they restore.')
  .version((JSON.parse(manifest) as { version: string }).version)
  .option('-c, --config <file>', 'the config file')
  .option('--json', 'print the result as one JSON document')
  .option('--node <name>', 'run the command on that machine of the fleet')
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

/** The file exports `NAMECommand`, which holds the command's arguments, options and action. */
function add<Name extends string>(
  name: Name,
  description: string,
  load: () => Promise<Record<`${Name}Command`, (command: Command) => void>>,
): void {
  addCommand(program, name, description, async () => (await load())[`${name}Command`]);
}

const operations = () => import('./commands/operations.js');
const snapshots = () => import('./commands/snapshots.js');
const contents = () => import('./commands/contents.js');
const repository = () => import('./commands/repository.js');
const jobs = () => import('./commands/jobs.js');

program.commandsGroup('Backing up:');
add('run', 'run a pipeline: by default backup, forget, check', () => import('./commands/run.js'));
add('backup', 'take a snapshot', operations);
add('forget', 'remove the snapshots that retention does not keep', operations);
add('prune', 'free the space that no snapshot uses', operations);
add('check', 'look for damage', operations);
add('drill', 'restore a sample, and compare it with the live files', operations);
add('copy', "bring a plan's copies up to date", operations);
add('purge', "remove all of a plan's snapshots from a repository", operations);

program.commandsGroup('Getting data back:');
add(
  'restore',
  'get data back: into a folder, into a command, or beside Docker volumes',
  () => import('./commands/restore.js'),
);
add(
  'recover',
  "with no config: list a repository's plans, restore one, or write a config",
  () => import('./commands/recover.js'),
);
add('snapshots', 'list snapshots; with no plan named, those of other programs too', snapshots);
add('ls', "list a snapshot's files", contents);
add('find', 'find files in snapshots by name or path', snapshots);
add('diff', 'show what changed between two snapshots (default: the last two)', contents);
add('stats', 'show the size of each plan', contents);
add('adopt', 'give snapshots of no plan, or of an earlier host or plan name, to a plan', snapshots);
add(
  'browse',
  'see your backups, and get files back, in a browser',
  () => import('./commands/browse.js'),
);

program.commandsGroup('Watching:');
add(
  'status',
  "show each plan's health; exits 0 if well, 3 on a warning, 1 on a failure",
  () => import('./commands/status.js'),
);
add('audit', 'read and verify the history of runs', () => import('./commands/audit.js'));
add('notify', 'test notifications, and see those that wait', () => import('./commands/notify.js'));

program.commandsGroup('Setting up:');
add('config', 'write, check or import a config', () => import('./commands/config.js'));
add(
  'completion',
  'print a completion script for a shell',
  () => import('./commands/completion.js'),
);
add('init', 'create a repository; safe to repeat', repository);
add('exists', 'exit 0 if the repository is there, and 10 if not', repository);
add('unlock', 'remove the locks of dead processes', repository);
add(
  'restic',
  "run plain restic with a repository's settings, and none of the safety rules",
  () => import('./commands/restic.js'),
);
add('db', "manage the audit log's database", () => import('./commands/db.js'));

program.commandsGroup('Services:');
add(
  'daemon',
  'run the schedules, and serve the web UI, the metrics and the API',
  () => import('./commands/daemon.js'),
);
add('jobs', "list the daemon's jobs", jobs);
add('follow', "watch the daemon's jobs until they end", jobs);
add('cancel', "stop the daemon's jobs", jobs);
add('fleet', 'manage the fleet', () => import('./commands/fleet.js'));
add(
  'serve',
  'run a REST server that restic clients back up to; needs no config',
  () => import('./commands/serve.js'),
);

addHelpCommand(program);
addCommand(
  program,
  '__complete',
  '',
  async () => (await import('./commands/completion.js')).completeCommand,
);

/** Any other command would run on this machine, which is not what --node asks for. */
const remoteCommands =
  'run backup forget prune check drill copy status snapshots exists unlock jobs follow cancel'.split(
    ' ',
  );
program.hook('preAction', (_, command) => {
  if (program.opts()['node'] === undefined || command.name() === 'help') return;
  if (command.parent === program && remoteCommands.includes(command.name())) return;
  program.error(`--node works only with: ${remoteCommands.join(', ')}.`);
});

// A reader that has gone, as after `| head` or a closed terminal, must not end a running backup.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) throw error;
  process.exitCode = error.exitCode === 0 ? 0 : 2;
  if (error.exitCode !== 0 && program.opts()['json']) {
    console.log(JSON.stringify({ error: error.message, error_code: 'usage' }, null, 2));
  }
}
