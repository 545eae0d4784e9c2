import { hostname } from 'node:os';
import type { Config } from '../../modules/config/config.js';
import { parseConfig } from '../../modules/config/load.js';
import { Failure } from '../../modules/errors/failure.js';
import { readTextFile } from '../../modules/text/decode.js';
import type { Environment } from '../../modules/text/expand.js';

const forBackends =
  /^(AWS|AZURE|B2|GOOGLE|OS|RCLONE|ST)_|^RESTIC_(?!(FROM_)?(REPOSITORY|PASSWORD))/;

export function namesRepository(env: Environment): boolean {
  return Boolean(env.RESTIC_REPOSITORY || env.RESTIC_REPOSITORY_FILE);
}

/** The config that restic's own variables describe: one repository, and no plan. */
export async function configFromEnvironment(
  env: Environment,
  askPassword: () => Promise<string>,
): Promise<Config> {
  const location =
    env.RESTIC_REPOSITORY ||
    (await readTextFile(env.RESTIC_REPOSITORY_FILE ?? '', 'RESTIC_REPOSITORY_FILE')).trim();
  const variables = Object.entries(env).flatMap(([name, value]) =>
    value && forBackends.test(name) && /^\w+$/.test(name) ? [[name, literal(value)]] : [],
  );
  const repository = {
    location: literal(location),
    ...(await passwordOf(env, askPassword)),
    env: Object.fromEntries(variables),
  };
  // With a host name given, none is remembered, so no state folder is made.
  return parseConfig({ host: hostname(), repositories: { default: repository } }, { env });
}

/** In restic's order. */
async function passwordOf(env: Environment, ask: () => Promise<string>) {
  const { RESTIC_PASSWORD_COMMAND: command, RESTIC_PASSWORD_FILE: file } = env;
  if (command && file) {
    throw new Failure('usage', 'Set RESTIC_PASSWORD_FILE or RESTIC_PASSWORD_COMMAND, not both.');
  }
  if (command) return { password_command: command };
  if (file) return { password_file: literal(file) };
  return { password: literal(env.RESTIC_PASSWORD || (await ask())) };
}

/** A config expands `${NAME}`, and these values are to be taken as they are. */
function literal(text: string): string {
  return text.replaceAll('${', () => '$${');
}
