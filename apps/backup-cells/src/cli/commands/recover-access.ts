import { resolve } from 'node:path';
import type { Config } from '../../modules/config/config.js';
import { parseConfig } from '../../modules/config/load.js';
import { backendOf, spellLocation } from '../../modules/config/schema/location.js';
import { Failure } from '../../modules/errors/failure.js';
import { literal } from '../../modules/text/expand.js';
import type { Invocation } from '../invocation.js';
import { locationArgument } from './config.js';
import { askHidden } from './serve-password.js';

export interface AccessOptions {
  passwordFile?: string;
  passwordCommand?: string;
  restic?: string;
  resticOption?: string[];
}

/** The variables that restic reads for each back end. */
const variablesOf: Record<string, RegExp> = {
  rest: /^RESTIC_REST_/,
  s3: /^(RESTIC_)?AWS_|^MINIO_/,
  b2: /^B2_/,
  azure: /^AZURE_/,
  gs: /^GOOGLE_/,
  swift: /^(OS|ST)_/,
  rclone: /^RCLONE_/,
};

/** A config with the one repository `main`, from the command line and restic's own variables. */
export async function configFor(
  invocation: Invocation,
  given: string,
  options: AccessOptions,
): Promise<Config> {
  const location = locationArgument(given);
  const backend = backendOf(location);
  const isWanted = (name: string) =>
    /^\w+$/.test(name) &&
    (variablesOf[backend]?.test(name) ||
      (backend !== 'local' && /^RESTIC_(CACERT|TLS_CLIENT_CERT)$/.test(name)));
  const names = Object.keys(process.env).filter(isWanted);
  const main = {
    location: literal(spellLocation(location)),
    ...(await passwordOf(options, invocation.signal)),
    env: Object.fromEntries(names.map((name) => [name, `\${${name}}`])),
    options: options.resticOption?.map((flag) => literal(flag)),
  };
  return invocation.useConfig(
    parseConfig({
      // Nothing can be made here, so no state is read or left behind.
      state_dir: '/dev/null/none',
      restic: literal(options.restic),
      repositories: { main },
    }),
  );
}

async function passwordOf({ passwordFile, passwordCommand }: AccessOptions, signal: AbortSignal) {
  const { env } = process;
  const file = passwordCommand ? undefined : (passwordFile ?? env['RESTIC_PASSWORD_FILE']);
  if (file) return { password_file: literal(resolve(file)) };
  const command = passwordCommand ?? env['RESTIC_PASSWORD_COMMAND'];
  if (command) return { password_command: command };
  if (env['RESTIC_PASSWORD']) return { password: '${RESTIC_PASSWORD}' };
  const [typed] = process.stdin.isTTY ? await askHidden(['Password: '], signal) : [];
  if (typed) return { password: literal(typed) };
  throw new Failure(
    'usage',
    "Give the repository's password: --password-file, --password-command or RESTIC_PASSWORD.",
  );
}
