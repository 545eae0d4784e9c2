import type { Repository } from '../../../modules/config/config.js';
import { backendOf } from '../../../modules/config/schema/location.js';
import { machineVariables, repositoryVariables } from '../../../modules/restic/environment.js';
import type { Variables } from '../../../modules/restic/process.js';
import type { Environment } from '../../../modules/text/expand.js';

/** The settings ask for something that only restic does. The message names it. */
export class NeedsRestic extends Error {}

/** What restic would be started with for a repository, read as restic reads it. */
export interface ResticSettings {
  /** The location without its `sftp:` or the like, and without rclone's secret parameters. */
  address: string;
  env: Variables;
  /** restic's working folder, from which relative paths start. */
  cwd: string;
  /** This back end's `-o` options, without the back end's name. */
  options: Map<string, string>;
  connections: number | undefined;
  tls: { authorities: string[]; clientCert: string | undefined; isInsecure: boolean };
}

/** Flags that have no bearing on how the back end is reached. */
const unrelatedSwitch = /^(-v+|--(verbose|no-cache|cleanup-cache|no-lock|no-extra-verify)(=.*)?)$/;
const unrelatedFlag =
  /^--(cache-dir|compression|pack-size|limit-upload|retry-lock|key-hint|stuck-request-timeout)$/;

/** `knownOptions` are the `-o` options that the caller honours, or that do not concern reading. */
export function resticSettings(
  repository: Repository,
  config: { env: Environment; dir: string },
  knownOptions: readonly string[],
): ResticSettings {
  if (repository.limit_download) throw new NeedsRestic('it has limit_download');
  const env = { ...machineVariables(config.env), ...repositoryVariables(repository) };
  const backend = backendOf(repository.location);
  const options = new Map<string, string>();
  const authorities: string[] = [];
  let clientCert = env['RESTIC_TLS_CLIENT_CERT'];
  let isInsecure = false;

  const args = [...repository.options];
  for (let arg = args.shift(); arg !== undefined; arg = args.shift()) {
    if (unrelatedSwitch.test(arg)) continue;
    if (/^--insecure-tls(=true)?$/.test(arg)) {
      isInsecure = true;
      continue;
    }
    const [, flag = arg, attached] = /^(-\w|--[\w-]+)(?:=?(.+))?$/s.exec(arg) ?? [];
    const value = attached ?? args.shift() ?? '';
    if (flag === '--cacert') authorities.push(...splitList(value));
    else if (flag === '--tls-client-cert') clientCert = value;
    else if (flag === '-o' || flag === '--option') {
      for (const option of splitList(value)) {
        const [key = '', ...rest] = option.split('=');
        const [owner, name = ''] = key.trim().toLowerCase().split('.');
        if (owner !== backend) continue;
        if (name !== 'connections' && !knownOptions.includes(name)) {
          throw new NeedsRestic(`it has the option ${owner}.${name}`);
        }
        options.set(name, rest.join('=').trim());
      }
    } else if (!unrelatedFlag.test(flag)) throw new NeedsRestic(`it has the flag ${flag}`);
  }
  if (authorities.length === 0 && env['RESTIC_CACERT']) {
    authorities.push(...env['RESTIC_CACERT'].split(','));
  }
  const connections = repository.connections ?? Number(options.get('connections'));
  return {
    address: env['RESTIC_REPOSITORY']!.slice(backend.length + 1),
    env,
    cwd: config.dir,
    options,
    connections: connections >= 1 ? connections : undefined,
    tls: { authorities, clientCert, isInsecure },
  };
}

/** restic reads the value of `-o` and `--cacert` as a line of CSV. */
function splitList(text: string): string[] {
  const fields = [...`${text},`.matchAll(/(?:"((?:[^"]|"")*)"|([^",]*)),/gy)];
  if (fields.map(([field]) => field).join('') !== `${text},`) {
    throw new NeedsRestic('one of its flags has a stray double quote');
  }
  return fields.map(([, quoted, plain]) => plain ?? quoted!.replaceAll('""', '"'));
}

/**
 * Splits a command line as restic does, which is not as a shell does: a quote also ends a word,
 * and an empty word is dropped.
 */
export function splitCommand(text: string): string[] {
  const parts = [...text.matchAll(/\s+|"([^"]*)"|'([^']*)'|([^\s"']+)/gy)];
  if (text.includes('\\') || parts.map(([part]) => part).join('') !== text) {
    throw new NeedsRestic('its command has a backslash or an open quote');
  }
  return parts.flatMap(([, double, single, bare]) => double || single || bare || []);
}
