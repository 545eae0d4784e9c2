import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { backendOf, parseLocation, spellLocation } from '../../modules/config/schema/location.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { replaceFile } from '../../modules/state/json-file.js';
import { isVacant } from '../../modules/state/tree.js';
import { count } from '../../modules/text/format.js';
import { action, addCommand, addHelpCommand } from '../command.js';
import { starterConfig } from '../config/starter.js';
import type { Invocation } from '../invocation.js';

/** Where a new config goes. One that exists is never replaced. */
export function newConfigPath(invocation: Invocation): string {
  const file = resolve(
    invocation.options.config ?? (process.env['BACKUP_CELLS_CONFIG'] || 'backup-cells.yml'),
  );
  if (!existsSync(file)) return file;
  throw new Failure('failed', `${file} is already there. Name another file with -c.`);
}

/** How the user's next command has to start, for it to find the new config. */
export function commandFor(invocation: Invocation, file: string): string {
  return invocation.options.config ? `backup-cells -c ${file}` : 'backup-cells';
}

/** Where the password goes that is written along with a config. */
export function passwordFileOf(config: string): string {
  return join(dirname(config), `${basename(config).replace(/\.ya?ml$/, '')}.password`);
}

/** A location from the command line, checked as the config's are. */
export function locationArgument(text: string): string {
  try {
    return parseLocation(text, process.cwd(), process.env);
  } catch (error) {
    throw new Failure('usage', `The location ${messageOf(error)}`);
  }
}

export function configCommand(config: Command): void {
  config
    .command('init <folder> <repository>')
    .description('write a config that backs a folder up to a location, with a new password')
    .option('--password-file <file>', 'use this password, as for a repository that exists')
    .action(action(init));

  addCommand(
    config,
    'import <file>',
    'write a config from that of Backrest, resticprofile, autorestic or restictool',
    async () => (await import('./config-import.js')).importCommand,
  );

  config
    .command('check')
    .description('check the config, and the files and restic that it names')
    .action(action(check));

  config
    .command('schema')
    .description('print the JSON Schema of the config, for editors')
    .action(action(schema));

  addHelpCommand(config);
}

async function init(
  invocation: Invocation,
  source: string,
  repository: string,
  options: { passwordFile?: string },
) {
  const file = newConfigPath(invocation);
  // The real path, since restic would save a link to the folder as only a link.
  const folder = await realpath(source).catch(() => {
    throw new Failure('usage', `The folder ${resolve(source)} does not exist.`);
  });
  const location = locationArgument(repository);
  const isLocal = backendOf(location) === 'local';
  const ownFile = passwordFileOf(file);
  const passwordFile = resolve(options.passwordFile ?? ownFile);
  // An earlier password is never replaced: it may be the only way into a repository.
  const isNew = !existsSync(passwordFile);
  if (isNew && options.passwordFile) throw new Failure('usage', `${passwordFile} does not exist.`);
  const exists = isLocal && existsSync(join(location, 'config'));
  if (isNew && exists) {
    throw new Failure('usage', `${location} is a repository already. Give its --password-file.`);
  }

  const name = basename(folder)
    .normalize()
    .replace(/[^\p{L}\p{N}_.-]+/gu, '-');
  const plan = name.replace(/^[_.-]+/, '').slice(0, 64) || 'files';
  await mkdir(dirname(file), { recursive: true });
  if (isNew) await replaceFile(passwordFile, `${randomBytes(24).toString('base64url')}\n`);
  // A server is not asked, so any that an earlier password opens may hold snapshots.
  const mayHaveHistory =
    !isNew && (!isLocal || !(await isVacant(join(location, 'snapshots')).catch(() => false)));
  await replaceFile(
    file,
    starterConfig({
      plan,
      folder,
      location: spellLocation(location),
      passwordFile,
      mayHaveHistory,
    }),
  );

  const command = commandFor(invocation, file);
  invocation.print({ config: file, password_file: passwordFile, plan }, () =>
    [`Wrote ${file}. Next:`, `  ${command} init`, `  ${command} run`].join('\n'),
  );
  if (mayHaveHistory) {
    invocation.tell(
      '\nThe config has no retention, so that no old snapshot is removed. To restore from old ' +
        'snapshots or carry their plans on, use "backup-cells recover".',
    );
  }
  invocation.tell(
    `\nThe password is in ${passwordFile}.\nKEEP A COPY OF IT AWAY FROM THIS MACHINE. ` +
      'Without it, nobody can restore anything from the backup.',
  );
}

async function check(invocation: Invocation) {
  const config = await invocation.config();
  const { inspectConfig } = await import('../config/inspect.js');
  const { errors, warnings, notes } = await inspectConfig(config);
  if (errors.length > 0) throw new Failure('config', errors.join('\n'));
  for (const warning of warnings) invocation.tell(`warning: ${warning}`);
  for (const note of notes) invocation.tell(`note: ${note}`);
  const [plans, repositories] = [config.plans(), config.repositories()].map((all) =>
    all.map(({ name }) => name),
  ) as [string[], string[]];
  invocation.print(
    { config: config.file, repositories, plans, warnings, notes },
    () =>
      `${config.file} is valid: ${count(repositories.length, 'repository', 'repositories')}, ` +
      `${count(plans.length, 'plan')}.`,
  );
  return warnings.length > 0 ? 3 : 0;
}

async function schema(invocation: Invocation) {
  const json = (await import('../../modules/config/json-schema.js')).configJsonSchema();
  invocation.print(json, () => JSON.stringify(json, null, 2));
}
