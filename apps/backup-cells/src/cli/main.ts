import { readdirSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';

const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');

const program = new Command('backup-cells')
  .description('Backups on restic, with proof that they restore.')
  .version((JSON.parse(manifest) as { version: string }).version)
  .option('-c, --config <file>', 'the config file')
  .option('--json', 'print the result as one JSON document')
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

for (const file of readdirSync(new URL('commands', import.meta.url))) {
  if (!file.endsWith('.js')) continue;
  const { register } = (await import(`./commands/${file}`)) as { register?(p: Command): void };
  register?.(program);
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
