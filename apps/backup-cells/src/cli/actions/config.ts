import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { starterConfig } from '../../config/starter.js';
import { backendOf } from '../../restic/settings.js';
import { Failure } from '../../runs/failure.js';
import { replaceFile } from '../../state/json-file.js';
import { count } from '../../text/format.js';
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

export async function init(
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
  const isLocal = backendOf(repository) === 'local';
  if (isLocal && /^\w+:\/\//.test(repository)) {
    throw new Failure('usage', 'A URL needs its back end in front, as in rest:https://host/repo.');
  }
  const location = isLocal ? resolve(repository.replace(/^local:/, '')) : repository;
  const ownFile = join(dirname(file), `${basename(file).replace(/\.ya?ml$/, '')}.password`);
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
  await replaceFile(file, starterConfig({ plan, folder, location, passwordFile }));

  const command = commandFor(invocation, file);
  invocation.print({ config: file, password_file: passwordFile, plan }, () =>
    [`Wrote ${file}. Next:`, `  ${command} init`, `  ${command} run`].join('\n'),
  );
  invocation.tell(
    `\nThe password is in ${passwordFile}.\nKEEP A COPY OF IT AWAY FROM THIS MACHINE. ` +
      'Without it, nobody can restore anything from the backup.',
  );
}

export async function check(invocation: Invocation) {
  const config = await invocation.config();
  const { inspectConfig } = await import('../../config/inspect.js');
  const { errors, warnings } = await inspectConfig(config);
  if (errors.length > 0) throw new Failure('config', errors.join('\n'));
  for (const warning of warnings) invocation.tell(`warning: ${warning}`);
  const [plans, repositories] = [config.plans(), config.repositories()].map((all) =>
    all.map(({ name }) => name),
  ) as [string[], string[]];
  invocation.print(
    { config: config.file, repositories, plans, warnings },
    () =>
      `${config.file} is valid: ${count(repositories.length, 'repository', 'repositories')}, ` +
      `${count(plans.length, 'plan')}.`,
  );
  return warnings.length > 0 ? 3 : 0;
}

export async function schema(invocation: Invocation) {
  const json = (await import('../../config/json-schema.js')).configJsonSchema();
  invocation.print(json, () => JSON.stringify(json, null, 2));
}
