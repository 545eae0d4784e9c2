import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { register as audit } from './commands/audit.js';
import { register as browse } from './commands/browse.js';
import { register as config } from './commands/config.js';
import { register as daemon } from './commands/daemon.js';
import { register as db } from './commands/db.js';
import { register as notify } from './commands/notify.js';
import { register as operations } from './commands/operations.js';
import { register as recover } from './commands/recover.js';
import { register as repository } from './commands/repository.js';
import { register as restore } from './commands/restore.js';
import { register as run } from './commands/run.js';
import { register as serve } from './commands/serve.js';
import { register as snapshots } from './commands/snapshots.js';
import { register as status } from './commands/status.js';

const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');

const program = new Command('backup-cells')
  .description('Backups on restic, with proof that they restore.')
  .version((JSON.parse(manifest) as { version: string }).version)
  .option('-c, --config <file>', 'the config file')
  .option('--json', 'print the result as one JSON document')
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

const groups = {
  'Backing up:': [run, operations],
  'Getting data back:': [restore, recover, snapshots, browse],
  'Watching:': [status, audit, notify],
  'Setting up:': [config, repository, db],
  'Services:': [daemon, serve],
};
for (const [heading, registers] of Object.entries(groups)) {
  program.commandsGroup(heading);
  for (const register of registers) register(program);
}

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
